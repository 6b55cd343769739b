"""What every request passes before it reaches a route. Each guard is plain ASGI middleware."""

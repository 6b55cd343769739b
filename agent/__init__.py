"""Dibs finds a responsible person for a piece of work, by email."""

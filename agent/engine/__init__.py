"""Applies commands and due timers to stored items."""

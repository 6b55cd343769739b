"""Composing, sending, reading the mailbox, and understanding what came in."""

"""Talking to the mail servers: SMTP, IMAP, TLS, OAuth, and how fast."""

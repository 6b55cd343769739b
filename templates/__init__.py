"""The built-in mails, pages and stylesheet."""

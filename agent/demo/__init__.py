"""The real daemon with a mail server of its own, and a page that shows everyone's inbox."""

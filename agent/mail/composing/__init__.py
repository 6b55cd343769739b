"""From a notice to the bytes of a mail."""

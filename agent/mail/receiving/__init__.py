"""Working through the mailbox, and applying what came in."""

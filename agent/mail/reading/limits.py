"""How much of a message we are willing to read."""

MEGABYTE = 1024 * 1024

MAX_BYTES = 50 * MEGABYTE  # base64 makes a 25 MB attachment about 35 MB
MAX_TEXT_BYTES = 4 * MEGABYTE
MAX_HEADER_BYTES = 2 * MEGABYTE  # of all parts together
MAX_PARTS = 1_000
MAX_DEPTH = 20


class Unreadable(Exception):
    """The message is beyond a limit, and should be set aside."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

"""The one kind of error that operators see."""


class DibsError(Exception):
    """A fault that its reader can mend. The message is a sentence with the cause and the fix."""

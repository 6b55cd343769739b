"""Why a command was not carried out. A refused command changes nothing."""


class Refusal(Exception):
    """The message is a sentence for whoever gave the command."""


class NotFound(Refusal):
    """There is no such item, offer or hold."""


class Invalid(Refusal):
    """The command makes no sense, whatever the state of the item."""


class InvalidItem(Invalid):
    """One of several new items is at fault."""

    def __init__(self, message: str, position: int) -> None:
        super().__init__(message)
        self.position = position


class Forbidden(Refusal):
    """This person may not do that, or may not have the item."""


class Conflict(Refusal):
    """The item's present state does not allow it."""

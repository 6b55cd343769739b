"""What we make of a message."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Kind(StrEnum):
    human = auto()
    auto_reply = auto()
    bounce = auto()
    delay = auto()
    report = auto()


class Decision(StrEnum):
    accept = auto()
    decline = auto()
    done = auto()
    unclear = auto()


@dataclass(frozen=True, slots=True)
class Reading:
    kind: Kind
    text: str = ""
    """What the sender newly typed."""
    decision: Decision | None = None
    """None unless a human wrote."""
    sender: str | None = None
    """The From address in lower case, if there is exactly one."""
    subject: str = ""
    message_id: str | None = None
    references: tuple[str, ...] = ()
    """Dibs references, the most trustworthy first."""
    diagnosis: str | None = None
    """The status and reason of a bounce or delay."""
    failed_recipients: tuple[str, ...] = ()
    authentication_results: str | None = None
    """The topmost such header, which is the only one that our own server can have added."""
    why: str = ""
    """The ground for the kind or, from a human, for the decision."""

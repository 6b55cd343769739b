"""What a mail server's notice says: how delivery went, to whom, and why."""

import re
from dataclasses import dataclass

from agent.mail.reading.headers import ADDRESS
from agent.mail.reading.mime import Part
from agent.mail.reading.model import Kind

NOTICE_CHARACTERS = 20_000
_LONGEST_DIAGNOSIS = 300
_MOST_RECIPIENTS = 50

_STATUS_TYPES = ("message/delivery-status", "message/global-delivery-status")
_STATUS_FIELD = re.compile(
    r"^(action|status|diagnostic-code|(?:final|original)-recipient) ?:(.*(?:\n[ \t].*)*)",
    re.IGNORECASE | re.MULTILINE,
)
_ACTIONS = {
    Kind.bounce: ("fail", "expired"),
    Kind.delay: ("delay",),
    Kind.report: ("deliver", "relayed", "expanded", "success"),
}
_RETURNED_MAIL = re.compile(
    r"^(?:received|return-path|dkim-signature):|^[^\w\n]{2,60}+(?:below this line|this is a copy of"
    r"|original message|the header of|unsent message|returned message)",
    re.IGNORECASE | re.MULTILINE,
)
SMTP_ERROR = re.compile(
    r"(?<![\w.:/-])(?:(?:421|45[0-4]|50[0-4]|521|53[05]|55[0-46]|571)[ :-](?!\d\d)"
    r"|[45]\.[0-7]\.\d{1,3}(?![.\d]))"
)


@dataclass(frozen=True, slots=True)
class Notice:
    """A message taken as a notice from a mail server."""

    prose: str
    """Its own words, without the mail that it returns."""
    statuses: tuple[dict[str, str], ...]
    """The RFC 3464 fields for each recipient."""
    has_status_part: bool

    @property
    def outcome(self) -> Kind | None:
        """The worst stated outcome. The action counts, as a final failure may have a 4.x.x code."""
        outcomes = {_outcome(status) for status in self.statuses}
        return next((kind for kind in _ACTIONS if kind in outcomes), None)

    @property
    def _worst(self) -> list[dict[str, str]]:
        outcome = self.outcome
        return [status for status in self.statuses if _outcome(status) == outcome]

    def diagnosis(self) -> str | None:
        status = next(iter(self._worst), {})
        code = status.get("status", "").partition(" ")[0]
        stated = status.get("diagnostic-code", "")
        reason = re.sub(r"^[\w-]+ ?; ?", "", stated) or self._reason_in_prose()
        summary = reason if code in reason else f"{code} {reason}"
        return " ".join(summary.split())[:_LONGEST_DIAGNOSIS] or None

    def recipients(self, message: Part) -> tuple[str, ...]:
        fields = ("original-recipient", "final-recipient")
        stated = " ".join(status.get(name, "") for status in self._worst for name in fields)
        addresses = (
            ADDRESS.findall(stated)
            or ADDRESS.findall(message.headers.get("x-failed-recipients"))
            # In prose, each failed address starts a line.
            or [
                found[0]
                for line in self.prose.splitlines()
                if (found := ADDRESS.match(line.lstrip(' \t<>*-"')))
            ]
        )
        return tuple(dict.fromkeys(address.lower() for address in addresses))[:_MOST_RECIPIENTS]

    def _reason_in_prose(self) -> str:
        if error := SMTP_ERROR.search(self.prose):
            return self.prose[error.start() :].partition("\n\n")[0]
        return self.prose


def read_notice(message: Part, shown: str) -> Notice:
    prose = _RETURNED_MAIL.split(shown[:NOTICE_CHARACTERS], maxsplit=1)[0]
    part = next((part for part in message.walk() if part.media_type in _STATUS_TYPES), None)
    fields = part.text(NOTICE_CHARACTERS) if part else prose
    return Notice(prose, _statuses(fields), has_status_part=part is not None)


def _statuses(text: str) -> tuple[dict[str, str], ...]:
    statuses: list[dict[str, str]] = []
    for block in text.split("\n\n"):
        for index, (name, value) in enumerate(_STATUS_FIELD.findall(block)):
            if not index or name.lower() in statuses[-1]:
                statuses.append({})
            statuses[-1][name.lower()] = " ".join(value.split())
    return tuple(statuses)


def _outcome(status: dict[str, str]) -> Kind | None:
    action = status.get("action", "").lower()
    by_action = (kind for kind, starts in _ACTIONS.items() if action.startswith(starts))
    by_class = {"5.": Kind.bounce, "2.": Kind.report}.get(status.get("status", "")[:2])
    return next(by_action, by_class)

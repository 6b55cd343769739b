"""Whose fault it is when a mail server says no."""

import re
from enum import StrEnum
from typing import Literal

from agent.errors import DibsError

Stage = Literal["MAIL", "RCPT", "DATA"]


class Fault(StrEnum):
    REFUSED = "refused"  # this recipient, for good
    DEFERRED = "deferred"  # this recipient, for now
    REJECTED = "rejected"  # this message's content, for good
    THROTTLED = "throttled"  # we send too much
    BLOCKED = "blocked"  # our fault, though other mail may pass: relaying, for one
    UNAVAILABLE = "unavailable"  # our fault, and no mail can pass: connection, login, sender


class SendFailure(DibsError):
    def __init__(self, fault: Fault, reason: str) -> None:
        super().__init__(reason)
        self.fault = fault


_ADDRESS = re.compile(r"\S*@\S*")
_STATUS = re.compile(r"#?[245]\.(\d{1,3}\.\d{1,3})\b")
_NO_SUCH_MAILBOX = {"1.1", "1.2", "1.3", "1.6", "1.10", "2.1", "2.2"}
_OUR_STATUS = re.compile(r"1\.[78]|3\.[0-35]|7\.(8|9|1[0-4]|2[0-7]|57|60|64|139)")
_OUR_CODES = {500, 502, 503, 504, 530, 534, 535, 538}
_THROTTLING = re.compile(
    r"throttl|rate.?limit|(sending|submission|message) rate|too (many|much|fast|quickly)"
    r"|(sending|relay|daily|hourly|message) (limit|quota)|submissionquota|concurrent|server busy"
)
_ABOUT_US = re.compile(
    r"\bsender|\bclient host|\b(helo|ehlo)\b|authenticat|\bauth\b|\blog(ged)? ?in\b|starttls"
    r"|sendasdenied|\bsend as\b|not verified|\bspf\b|\byour (ip|host|account)\b|rcpthosts"
    r"|blocked using|relay(ing)? (access |is )?(denied|not |prohibited)|\b(to|not|n't|for) relay"
)


def classify(stage: Stage, code: int, text: str) -> Fault:
    """Servers report relay, login and sender problems as late as RCPT, so codes are not enough."""
    words = _ADDRESS.sub("", text.lower())
    status = found[1] if (found := _STATUS.match(words)) else ""
    lasting = code >= 500
    of_recipient = Fault.REFUSED if lasting else Fault.DEFERRED
    if stage == "RCPT" and status in _NO_SUCH_MAILBOX and "sender address" not in words:
        return Fault.UNAVAILABLE if code == 421 else of_recipient
    if _THROTTLING.search(words) or code == 432:
        return Fault.THROTTLED
    if stage == "MAIL" or code == 421 or code < 400:
        return Fault.UNAVAILABLE
    if code in _OUR_CODES or _OUR_STATUS.fullmatch(status) or _ABOUT_US.search(words):
        return Fault.BLOCKED
    if stage == "RCPT":
        return of_recipient
    if "storedrv.submission" in words:  # Microsoft 365, about the mailbox that we send from
        return Fault.BLOCKED
    if status in _NO_SUCH_MAILBOX:
        return of_recipient
    return Fault.REJECTED if lasting else Fault.BLOCKED


def is_policy_refusal(text: str) -> bool:
    """Postfix words a ban on one recipient and a ban on all of our mail alike."""
    return text.startswith("5.7.")

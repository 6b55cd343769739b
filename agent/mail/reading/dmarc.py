"""Whether our own mail server vouches for the sender (RFC 8601)."""

import re
from contextlib import suppress

from agent.mail.reading.headers import without_comments
from agent.mail.reading.model import Reading


def dmarc_passed(reading: Reading, authserv_id: str | None) -> bool:
    """True if the topmost Authentication-Results records a DMARC pass for the sender's domain.

    With an `authserv_id` the header must name that server. Microsoft 365 names none: pass None.
    """
    header = without_comments(reading.authentication_results or "")
    if not header or reading.sender is None:
        return False
    statements = [
        "=".join(side.strip() for side in statement.split("=")).split()
        for statement in header.lower().split(";")
    ]
    if authserv_id is not None and statements[0][:1] != [authserv_id.lower()]:
        return False
    results = [words for words in statements if words and re.match(r"dmarc(/\d+)?=", words[0])]
    domain = _ascii(reading.sender.rpartition("@")[2])
    return bool(results) and all(_is_pass(words, domain) for words in results)


def _is_pass(words: list[str], domain: str) -> bool:
    checked = {
        _ascii(word.removeprefix("header.from=").rpartition("@")[2])
        for word in words
        if word.startswith("header.from=")
    }
    return words[0].partition("=")[2] == "pass" and checked == {domain}


def _ascii(domain: str) -> str:
    with suppress(UnicodeError):
        domain = domain[:255].encode("idna").decode()
    return domain.removesuffix(".")

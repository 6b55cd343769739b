"""The text that a mail program would show."""

import re

from agent.mail.reading.limits import MAX_TEXT_BYTES, MEGABYTE, Unreadable
from agent.mail.reading.markup import html_to_text
from agent.mail.reading.mime import Part

_SOFT_BREAK = re.compile(r"^(?!>|-- $)(.*) \n(?=[^>\n])", re.MULTILINE)  # RFC 3676


def shown_text(message: Part) -> str:
    parts = _shown_parts(message)
    if sum(len(part.body) for part in parts) > MAX_TEXT_BYTES:
        raise Unreadable(
            f"its text, apart from attachments, exceeds {MAX_TEXT_BYTES // MEGABYTE} MB"
        )
    return "\n\n".join(_as_text(part) for part in parts)


def _shown_parts(part: Part) -> list[Part]:
    if not part.children:
        return [part] if part.media_type in ("text/plain", "text/html") else []
    choices = [_shown_parts(child) for child in part.children if not child.is_attachment]
    if part.media_type != "multipart/alternative":
        return [shown for choice in choices for shown in choice]
    filled = (choice for choice in choices if any(one.text(4096).strip() for one in choice))
    return min(filled, key=lambda choice: choice[0].media_type != "text/plain", default=[])


def _as_text(part: Part) -> str:
    text = part.text()
    if part.media_type == "text/html":
        return html_to_text(text)
    if part.headers.parameter("content-type", "format").lower() == "flowed":
        deletes_space = part.headers.parameter("content-type", "delsp").lower() == "yes"
        return _SOFT_BREAK.sub(r"\1" if deletes_space else r"\1 ", text)
    return text

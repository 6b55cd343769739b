"""Servers and people quote our mail, so a link or reference can turn up in what they say."""

import re

_SECRET = re.compile(r"dibs-[a-z2-7]{20}|(?<=/r/)[\w.-]{40,}|(?<=/sign-in/)[\w.-]{20,}", re.I)


def hide_secrets(text: str) -> str:
    may_hold_one = "/" in text or "dibs-" in text.lower()
    return _SECRET.sub("[hidden]", text) if may_hold_one else text

"""Signed links. Each is bound to one person, one offer or hold, and one action.

Mailed links must keep working in every later release, so the salt and payload never change.
"""

import hashlib
import hmac
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from itsdangerous import BadData, Signer
from itsdangerous.encoding import base64_decode, base64_encode

PATH = "/r"
_SALT = b"dibs.link.1"


class Action(StrEnum):
    ACCEPT = "accept"
    DECLINE = "decline"
    DONE = "done"
    RELEASE = "release"


class Link(NamedTuple):
    action: Action
    item_id: int
    reference: str
    user: str


class Links:
    def __init__(self, public_url: str, keys: Sequence[str]) -> None:
        """The last key signs, and all of them verify."""
        self._base = f"{public_url}{PATH}/"
        # Derived once here; the signer would do the same for every link.
        derived = [hmac.digest(key.encode(), _SALT, "sha256") for key in keys]
        self._signer = Signer(derived, key_derivation="none", digest_method=hashlib.sha256)

    def url(self, link: Link) -> str:
        payload = f"{link.action} {link.item_id} {link.reference} {link.user}"
        # Mail programs leave a final "-" or "_" out of a link, so a letter ends it.
        return f"{self._base}{self._signer.sign(base64_encode(payload)).decode()}x"

    def verify(self, token: str) -> Link | None:
        """None for a token that was altered, cut short or signed by someone else."""
        try:
            signed = token.removesuffix("x").encode("ascii")
            payload = self._signer.unsign(signed)
        except (BadData, UnicodeEncodeError):
            return None
        # Base64 lets several spellings verify; only the one that we mailed counts.
        if not token.endswith("x") or not _is_canonical(signed.rpartition(b".")[2]):
            return None
        action, item_id, reference, user = base64_decode(payload).decode().split(" ", 3)
        return Link(Action(action), int(item_id), reference, user)


def _is_canonical(signature: bytes) -> bool:
    return base64_encode(base64_decode(signature)) == signature

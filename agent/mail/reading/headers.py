"""Header fields, read leniently and in linear time."""

import binascii
import re
from itertools import groupby

from agent.mail.reading.charsets import decode, printable

LONGEST_VALUE = 8_192

_FIELD = re.compile(rb"^([!-9;-~]{1,200}+)[ \t]*+:(.*+(?:\n[ \t].*+)*+)", re.MULTILINE)
_ENCODED_WORD = re.compile(r"=\?([^?\s]{1,40})\?([bq])\?([^?]*+)\?=(?:\s++(?==\?))?", re.IGNORECASE)
_PARAMETER = re.compile(r'[;\s]([\w-]{1,40}+)(?:\*\d{0,2}\*?)?\s*+=\s*+(?:"([^"]*+)"|([^;\s]*+))')
_SYNTAX = re.compile(r'\\.|["()]|[^"()\\]+', re.DOTALL)
ADDRESS = re.compile(
    r"(?<![\w.!#$%&'*+/=?^`{|}~-])[\w.!#$%&'*+/=?^`{|}~-]++@[\w-]++(?:\.[\w-]++)*+"
)


class Headers:
    """The fields of one part, by lower-case name."""

    def __init__(self, block: bytes) -> None:
        self._fields: dict[str, list[bytes]] = {}
        for name, value in _FIELD.findall(block):
            self._fields.setdefault(name.decode().lower(), []).append(value)

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def count(self, name: str) -> int:
        return len(self._fields.get(name, ()))

    def size(self, name: str) -> int:
        """The length in bytes of the topmost field of this name."""
        return len(self._fields.get(name, [b""])[0])

    def raw(self, name: str) -> bytes:
        """Every field of this name, in full."""
        return b" ".join(self._fields.get(name, ()))

    def get(self, name: str) -> str:
        """The topmost field of this name, unfolded and cut to a sane length; else ''."""
        value = self._fields.get(name, [b""])[0]
        return " ".join(decode(value[:LONGEST_VALUE]).split())

    def text(self, name: str) -> str:
        """Like `get`, with encoded words decoded."""
        return " ".join(decode_words(self.get(name)).split())

    def keyword(self, name: str) -> str:
        """The first word of a field such as Content-Type, in lower case."""
        return re.split(r"[;(\s]", self.get(name), maxsplit=1)[0].strip('"').lower()

    def parameter(self, name: str, key: str) -> str:
        found = _PARAMETER.findall(self.get(name))
        return next((quoted or bare for label, quoted, bare in found if label.lower() == key), "")


def decode_words(value: str) -> str:
    """Decode RFC 2047 words. Neighbours are joined first, as a character may span two."""
    pieces: list[tuple[str | None, bytes]] = []
    position = 0
    for word in _ENCODED_WORD.finditer(value):
        if word.start() > position:
            pieces.append((None, value[position : word.start()].encode()))
        data = word[3].encode()
        data = decode_base64(data) if word[2] in "bB" else binascii.a2b_qp(data, header=True)
        pieces.append((word[1].partition("*")[0].lower(), data))
        position = word.end()
    decoded = (
        decode(b"".join(data for _, data in run), charset or "utf-8")
        for charset, run in groupby(pieces, key=lambda piece: piece[0])
    )
    return printable("".join(decoded) + value[position:])


def decode_base64(data: bytes) -> bytes:
    """Whatever can be had from base64 that may be cut short, or padded in the middle."""
    runs = re.sub(rb"[^A-Za-z0-9+/=]+", b"", data).split(b"=")
    whole = (run[:-1] if len(run) % 4 == 1 else run for run in runs if run)
    return b"".join(binascii.a2b_base64(run + b"==") for run in whole)


def without_comments(value: str) -> str | None:
    """The field without comments, and with quoted strings defused; None if one is left open.

    A quoted word keeps its text. Any other quoted string could pass for syntax, and is emptied.
    """
    kept: list[str] = []
    quoted: list[str] | None = None
    depth = 0
    for token in _SYNTAX.findall(value):
        if quoted is not None and token == '"':
            word = "".join(quoted)
            kept.append(word if re.fullmatch(r"[\w.+-]+", word) else '""')
            quoted = None
        elif quoted is not None:
            quoted.append(token)
        elif token == "(" or depth:
            depth += (token == "(") - (token == ")")
            kept.append("" if depth else " ")
        elif token == '"':
            quoted = []
        else:
            kept.append(token)
    return None if depth or quoted is not None else "".join(kept)


def sole_sender(headers: Headers) -> str | None:
    """The From address, unless there are several or none."""
    if headers.count("from") != 1 or headers.size("from") > LONGEST_VALUE:
        return None
    addresses: list[str] = []
    for mailbox in (without_comments(headers.get("from")) or "").split(","):
        bracketed = re.findall(r"<([^<>]*)>", mailbox)
        addresses += [one.strip() for one in bracketed or [mailbox] if "@" in one]
    if len(addresses) != 1 or not ADDRESS.fullmatch(addresses[0]):
        return None
    return addresses[0].lower()

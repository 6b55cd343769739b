"""A message as bytes. `email.message` takes ten times as long as everything else in a send."""

import base64
import binascii
import re
from collections.abc import Iterable
from functools import lru_cache

import idna

_LONGEST_LINE = 998  # RFC 5322
_LONGEST_PLAIN_HEADER = 900
_ENCODED_WORD_BYTES = 39  # with its field's name, a line stays within the 76 of RFC 2047
_BOUNDARY = b"=_dibs"  # neither quoted-printable nor base64 can spell it
_ATOMS = re.compile(r"[A-Za-z0-9]+( [A-Za-z0-9]+)*")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def one_line(text: str) -> str:
    """Without line breaks or control characters, and with single spaces."""
    line = " ".join(text.split())
    return line if line.isprintable() else " ".join(_CONTROLS.sub("", line).split())


def clean_lines(text: str) -> str:
    """Without control characters, and with every kind of line break as `\\n`."""
    return _CONTROLS.sub("", "\n".join(text.splitlines())).strip("\n")


def unstructured(text: str) -> str:
    """The value of a header such as Subject."""
    line = one_line(text)
    return line if _can_stay_plain(line) else _encoded_words(line)


@lru_cache(maxsize=1024)
def mailbox(name: str, address: str) -> str:
    """The value of a header such as To."""
    name, address = one_line(name), with_ascii_domain(address)
    if not name:
        return address
    if _ATOMS.fullmatch(name) and len(name) <= _LONGEST_PLAIN_HEADER // 2:
        return f"{name} <{address}>"
    quoted = name.replace("\\", "\\\\").replace('"', '\\"')
    if _can_stay_plain(quoted):
        return f'"{quoted}"\r\n <{address}>'
    # Readers disagree on the space between encoded words in a name, so it gets just one.
    return f"{_encoded_word(name.encode()[:600].decode(errors='ignore').encode())}\r\n <{address}>"


def with_ascii_domain(address: str) -> str:
    """Only a name before the @ that is not ASCII then needs a server with SMTPUTF8."""
    local, _, domain = address.rpartition("@")
    return address if domain.isascii() else f"{local}@{idna.encode(domain, uts46=True).decode()}"


def assemble(headers: Iterable[tuple[str, str]], text: str, html: str) -> bytes:
    """`headers` are ready for the wire. The bodies come out as 7-bit lines ending in CRLF."""
    head = "".join([f"{name}: {value}\r\n" for name, value in headers]).encode()
    return (
        b'%bMIME-Version: 1.0\r\nContent-Type: multipart/alternative; boundary="%b"\r\n'
        b"\r\n--%b\r\n%b\r\n--%b\r\n%b\r\n--%b--\r\n"
    ) % (
        head,
        _BOUNDARY,
        _BOUNDARY,
        _part(b"plain", text),
        _BOUNDARY,
        _part(b"html", html),
        _BOUNDARY,
    )


def _part(subtype: bytes, content: str) -> bytes:
    encoding, body = _transfer_encoded(content.encode())
    return b"Content-Type: text/%b; charset=utf-8\r\nContent-Transfer-Encoding: %b\r\n\r\n%b" % (
        subtype,
        encoding,
        body.replace(b"\n", b"\r\n"),
    )


def _transfer_encoded(body: bytes) -> tuple[bytes, bytes]:
    if b"\r" in body or b"\0" in body:
        return b"base64", base64.encodebytes(body)
    if body.isascii() and _BOUNDARY not in body and not _has_long_line(body):
        return b"7bit", body
    return b"quoted-printable", binascii.b2a_qp(body)


def _has_long_line(body: bytes) -> bool:
    start = 0
    while len(body) - start > _LONGEST_LINE:
        start = body.rfind(b"\n", start, start + _LONGEST_LINE + 1) + 1
        if not start:
            return True
    return False


def _can_stay_plain(line: str) -> bool:
    return line.isascii() and len(line) <= _LONGEST_PLAIN_HEADER and "=?" not in line


def _encoded_words(line: str) -> str:
    data, start, words = line.encode(), 0, []
    while start < len(data):
        end = start + _ENCODED_WORD_BYTES
        while end < len(data) and data[end] & 0xC0 == 0x80:  # never split a character
            end -= 1
        words.append(_encoded_word(data[start:end]))
        start = end
    return "\r\n ".join(words)


def _encoded_word(data: bytes) -> str:
    return f"=?utf-8?b?{base64.b64encode(data).decode()}?="

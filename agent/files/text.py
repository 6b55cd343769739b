"""The one place where a user's file becomes text."""

import codecs
import re
from pathlib import Path

from agent.errors import DibsError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "compressed",
    b"%PDF-": "a PDF",
}
# An accent or a curly quote in UTF-8, or a whole word in another script's code page.
_NOT_WESTERN = re.compile(
    rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]|[\x81-\x90\x98-\x9f\xa1-\xff]{4}"
)
_LINE_END = re.compile(r"\r*\n|\r")


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with `\\n` ending each line."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DibsError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    for signature, kind in _NOT_TEXT.items():
        if raw.startswith(signature):
            raise DibsError(f"{path} is {kind}, not text. Save it as UTF-8 text or CSV.")
    text = _decode(raw, path)
    if "\0" in text:
        raise DibsError(f"{path} is not a text file. Save it as UTF-8 text or CSV.")
    # Files that were joined together have a mark at the start of each part.
    text = _LINE_END.sub("\n", text).replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _decode(raw: bytes, path: Path) -> str:
    encoding = _encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise DibsError(
            f"{path}, line {line}: This is not valid {encoding.upper()}, so the file is damaged "
            "or in another encoding. Save it as UTF-8."
        ) from None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) // 5:
        return "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        raw.decode()
    except UnicodeDecodeError:
        # Windows-1252 takes almost any bytes, so it would garble such a file unnoticed.
        return "utf-8" if _NOT_WESTERN.search(raw) else "windows-1252"
    return "utf-8"

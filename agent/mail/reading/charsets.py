"""Bytes to text, whatever charset was declared."""

import codecs
import re
from contextlib import suppress

import charset_normalizer

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Mail programs name a charset and then send its superset.
_MEANT = {
    "iso-8859-1": "cp1252",
    "iso-8859-8-i": "iso-8859-8",
    "iso-2022-jp": "iso2022_jp_ext",
    "shift_jis": "cp932",
    "windows-31j": "cp932",
    "windows-874": "cp874",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc-kr": "cp949",
    "ks_c_5601-1987": "cp949",
    "unicode-1-1-utf-7": "utf-7",
}
# Python also has codecs such as punycode and unicode_escape, which a sender must not choose.
_REAL_CHARSET = re.compile(r"utf-[78]|iso|cp|mac|koi8|gb|big5|euc|shift|tis|hz")
_SAMPLE_BYTES = 16_384
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\u00ad\u200b\u2060\ufeff\ufffc]"
)


def decode(data: bytes, declared: str = "") -> str:
    """Text with plain line ends and no control characters."""
    text = _decode(data, declared.strip().lower())
    return printable(text.replace("\r\n", "\n").replace("\r", "\n"))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("", text)


def _decode(data: bytes, declared: str) -> str:
    if wide := _self_evident(data, declared):
        return _decode_wide(data, wide)
    codec = _codec(declared)
    if data.isascii():
        candidates = [codec, "iso2022_jp_ext"] if b"\x1b$" in data else [codec]
    else:
        candidates = ["utf-8", codec]  # other charsets are hardly ever valid UTF-8 by chance
    for candidate in candidates:
        if candidate:
            with suppress(UnicodeError, RuntimeError):
                return data.decode(candidate)
    return data.decode(_guess(data[:_SAMPLE_BYTES]), "replace")


def _decode_wide(data: bytes, codec: str) -> str:
    """Servers rewrite line ends byte by byte, which puts UTF-16 out of step unless undone."""
    data = data.replace(b"\r\n", b"\n")
    return codecs.getincrementaldecoder(codec)("replace").decode(data)  # drops a stray last byte


def _self_evident(data: bytes, declared: str) -> str | None:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return codec
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return declared if declared in ("utf-16le", "utf-16be") and not data.isascii() else None


def _codec(declared: str) -> str | None:
    if not re.fullmatch(r"[a-z0-9_.:-]{2,30}", declared):
        return None
    try:
        name = codecs.lookup(_MEANT.get(declared, declared)).name
    except LookupError:
        return None
    ebcdic = name in ("cp037", "cp273", "cp424", "cp500", "cp875", "cp1026", "cp1140")
    return name if _REAL_CHARSET.match(name) and not ebcdic else None


def _guess(sample: bytes) -> str:
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f]", as_utf8)) >= 2 * as_utf8.count("\ufffd"):
        return "utf-8"
    # Detectors do badly on short Western text, whose accented letters stand alone or in pairs.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else "cp1252"

"""HTML mail as the plain text its sender would have written, with quotes marked by `>`.

Tags are read as a stream: building an HTML5 tree takes quadratic time in the depth of nesting.
"""

import re
from collections import Counter
from html import unescape

from agent.mail.reading.charsets import printable

_TOKEN = re.compile(
    r"""<!--.*?(?:-->|\Z)
      | <(style|script|title|xml)\b.*?(?:</\1\s*+>|\Z)
      | <[!?][^<>]*+>
      | <(?P<closing>/?)(?P<tag>[a-z][a-z0-9:-]*+)
        (?P<attributes>(?:[\s/](?:=\s*+"[^"]{0,2000}+"|[^<>])*+)?)>
      | (?P<text>.(?:[^<]++|<(?![a-z/!?]))*+)""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_LINES = frozenset({"div", "li", "tr", "td", "th", "dt", "dd", "table", "ul", "ol", "section"})
_PARAGRAPHS = frozenset({"p", "blockquote", "pre", "h1", "h2", "h3", "h4", "h5", "h6", "hr"})
_STRUCK = frozenset({"s", "strike", "del"})
_EMPTY = frozenset({"br", "hr", "img", "meta", "link", "input", "col", "wbr", "base", "area"})
_REPLY_HEADER = re.compile(r"divRplyFwdMsg|OLK_SRC_BODY_SECTION|OutlookMessageHeader|zwchr")
_INDENT = re.compile(r"border:\s*(?:none|0)")
_CITATION = re.compile(r"cite|quote|border-left", re.IGNORECASE)
_HIDDEN = re.compile(r"display:\s*none", re.IGNORECASE)
_LINK = re.compile(r"""href\s*=\s*["']?([^"'\s]{1,2000})""", re.IGNORECASE)
_EMOJI = re.compile(r"""alt\s*=\s*["']([^\x00-\u2000]{1,8})["']""", re.IGNORECASE)
_OVERLONG_ENTITY = re.compile(r"&#[0-9]{9,}")


def without_tags(html: str) -> str:
    return _decode_entities(re.sub(r"<[^<>]*+>", "", html))


def _decode_entities(text: str) -> str:
    return unescape(_OVERLONG_ENTITY.sub("", text)) if "&" in text else text


def html_to_text(html: str) -> str:
    page = _Page()
    for token in _TOKEN.finditer(html):
        if token["text"]:
            page.write(_decode_entities(token["text"]))
        elif token["closing"]:
            page.close(token["tag"].lower())
        elif token["tag"]:
            page.open(token["tag"].lower(), token["attributes"])
    page.end_line()
    return printable("\n".join(page.lines))


class _Page:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._line: list[str] = []
        self._stack: list[tuple[str, str, str]] = []  # tag, effect, text to write at its end
        self._open: Counter[str] = Counter()
        self._effects: Counter[str] = Counter()

    def write(self, text: str) -> None:
        if self._effects["hidden"]:
            return
        first, *others = text.split("\n") if self._open["pre"] else [text]
        self._line.append(first)
        for line in others:
            self.end_line(even_if_empty=True)
            self._line.append(line)

    def end_line(self, *, even_if_empty: bool = False) -> None:
        line = " ".join("".join(self._line).split())
        self._line.clear()
        if line or even_if_empty:
            self.lines.append(f"> {line}" if self._effects["quoted"] else line)

    def open(self, tag: str, attributes: str) -> None:
        self._break(tag)
        if _REPLY_HEADER.search(attributes):
            self.write("-----Original Message-----")
            self.end_line()
        if tag == "img" and (emoji := _EMOJI.search(_decode_entities(attributes))):
            self.write(emoji[1])
        if tag in _EMPTY:
            return
        ending = ""
        if tag in _STRUCK or "line-through" in attributes:
            self.write("~")
            ending = "~"
        elif tag == "a" and (link := _LINK.search(attributes)):
            # With its address beside it, a button of ours cannot pass for a typed word.
            ending = f" <{_decode_entities(link[1])}>"
        effect = _effect(tag, attributes)
        self._stack.append((tag, effect, ending))
        self._open[tag] += 1
        self._effects[effect] += 1

    def close(self, tag: str) -> None:
        while self._open[tag]:
            inner, effect, ending = self._stack.pop()
            self.write(ending)
            self._break(inner)
            self._open[inner] -= 1
            self._effects[effect] -= 1
            if inner == tag:
                return

    def _break(self, tag: str) -> None:
        if tag == "br":
            self.end_line(even_if_empty=True)
        elif tag in _LINES:
            self.end_line()
        elif tag in _PARAGRAPHS:
            self.end_line()
            self.end_line(even_if_empty=True)


def _effect(tag: str, attributes: str) -> str:
    if _HIDDEN.search(attributes):
        return "hidden"
    # Gmail's indent button makes a borderless blockquote of what is being typed.
    if tag == "blockquote" and (_CITATION.search(attributes) or not _INDENT.search(attributes)):
        return "quoted"
    return ""

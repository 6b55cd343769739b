"""On which line each key stands, which tomllib does not tell."""

import re
import tomllib
from collections import Counter, deque

from agent.config.locate import known_spelling

Key = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:[^\\]|\\.)*?"{3,5}|"(?:[^"\\]|\\.)*"'''
    r"""|'''.*?'{3,5}|'[^']*'|\#[^\n]*|[\[\]{}=,.\n]|[^\s\[\]{}=,.\#"']+""",
    re.DOTALL,
)


class KeyLines:
    """An index of a document that is known to be valid TOML."""

    def __init__(self, text: str) -> None:
        self._lines: dict[Key, int] = {}
        self._array_lengths: Counter[Key] = Counter()
        self._tokens = deque(token for token in _TOKEN.findall(text + "\n") if token[0] != "#")
        self._line = 1
        table: Key = ()
        while self._tokens:
            if self._tokens[0] == "\n":
                self._take()
            elif self._tokens[0] == "[":
                table = self._header()
            else:
                self._value(self._key(table, until="="))

    def line_of(self, key: Key) -> int | None:
        """The line of `key`, or of the nearest table that holds it."""
        key = tuple(known_spelling(part) if isinstance(part, str) else part for part in key)
        while key and key not in self._lines:
            key = key[:-1]
        return self._lines.get(key)

    def _take(self) -> str:
        token: str = self._tokens.popleft()
        self._line += token.count("\n")
        return token

    def _header(self) -> Key:
        self._take()
        if self._tokens[0] != "[":
            return self._key((), until="]")
        self._take()
        key = self._key((), until="]")
        self._take()
        self._array_lengths[key] += 1
        key += (self._array_lengths[key] - 1,)
        self._lines[key] = self._line
        return key

    def _key(self, key: Key, *, until: str) -> Key:
        while (token := self._take()) != until:
            if token == ".":
                continue
            if key in self._array_lengths:
                key += (self._array_lengths[key] - 1,)
            name = tomllib.loads(f"name = {token}")["name"] if token[0] in "\"'" else token
            key += (known_spelling(name),)
            self._lines.setdefault(key, self._line)
        return key

    def _value(self, key: Key) -> None:
        self._lines.setdefault(key, self._line)
        if self._tokens[0] not in ("[", "{"):
            while self._tokens[0] not in (",", "]", "}", "\n"):
                self._take()
            return
        closing, index = "]" if self._take() == "[" else "}", 0
        while self._tokens[0] != closing:
            if self._tokens[0] in (",", "\n"):
                self._take()
            else:
                self._value((*key, index) if closing == "]" else self._key(key, until="="))
                index += 1
        self._take()

"""The phrases that we understand, loaded from TOML files."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from enum import StrEnum, auto
from functools import cache
from importlib.resources import files
from pathlib import Path

from agent.errors import DibsError
from agent.files.text import read_text
from agent.mail.reading.words import ACCENT, CLAUSE_END, words


class Role(StrEnum):
    """What a phrase does in a reply. Each is a key in a vocabulary file."""

    accept = auto()
    decline = auto()
    done = auto()
    yes = auto()
    no = auto()
    unclear = auto()
    nods = auto()
    orders = auto()
    greetings = auto()
    closings = auto()
    courtesies = auto()
    receipts = auto()
    regrets = auto()
    referrals = auto()
    plans = auto()
    joiners = auto()
    contrasts = auto()
    banners = auto()
    footers = auto()
    devices = auto()
    honorifics = auto()
    particles = auto()
    titles = auto()
    taglines = auto()
    notices = auto()
    prose = auto()
    doubts = auto()
    afterthoughts = auto()


_Phrases = dict[Role, list[str]]
_SYNTAX = re.compile(r"(\{[^{}]*\}|[()\[\]|]|\.$)")
_AS_REGEX = {"(": "(?:", ")": ")", "[": "(?:", "]": ")?", "|": "|", ".": r"\. "}
_WILDCARDS = {"\\ ": " ", "\\#": r"\d[^ ]*", ACCENT: f"{ACCENT}?"}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


class Vocabulary:
    """Phrases by role. They are matched against whole words, as `words` spells them."""

    def __init__(self, patterns: Mapping[Role, Sequence[str]]) -> None:
        self._patterns = {
            role: re.compile(rf"(?<!\S)(?:{'|'.join(patterns[role])})(?:\. )?") for role in Role
        }

    def means(self, role: Role, phrase: Sequence[str], *, ends_clause: bool = True) -> bool:
        spelled = _spell([*phrase, CLAUSE_END] if ends_clause else phrase)
        return self._patterns[role].fullmatch(spelled) is not None

    def opening(self, role: Role, text: Sequence[str]) -> int:
        """How many words at the start of `text` make a phrase of this role."""
        found = self._patterns[role].match(_spell(text))
        return found[0].count(" ") if found else 0

    def occurs(self, role: Role, text: Sequence[str]) -> bool:
        return self._patterns[role].search(_spell([*text, CLAUSE_END])) is not None


def load_vocabulary(extra_files: Sequence[Path] = ()) -> Vocabulary:
    """The built-in languages, extended by an operator's files."""
    sources = [*_built_in(), *map(_load_extra, extra_files)]
    return Vocabulary(
        {role: [one for source in sources for one in source.get(role, ())] for role in Role}
    )


def _load_extra(path: Path) -> _Phrases:
    phrases = _parse(read_text(path), str(path))
    for role, patterns in phrases.items():
        for number, pattern in enumerate(patterns, start=1):
            if re.match(pattern, f"{CLAUSE_END} "):
                raise DibsError(
                    f"In the vocabulary {path}, phrase {number} of {role} requires no word; "
                    "add one, or remove the phrase."
                )
    return phrases


@cache
def _built_in() -> tuple[_Phrases, ...]:
    folder = files("agent.mail.reading") / "languages"
    entries = sorted(folder.iterdir(), key=lambda entry: entry.name)
    return tuple(
        _parse(entry.read_text("utf-8"), entry.name)
        for entry in entries
        if entry.name.endswith(".toml")
    )


def _parse(text: str, origin: str) -> _Phrases:
    try:
        table = tomllib.loads(text)
        parts = _parts(table.pop("parts", {}))
        return {
            _role(key): [_compile(phrase, parts) for phrase in _strings(key, phrases)]
            for key, phrases in table.items()
        }
    except tomllib.TOMLDecodeError as error:
        raise DibsError(f"The vocabulary {origin} is not valid TOML: {error}.") from None
    except ValueError as error:
        raise DibsError(f"In the vocabulary {origin}, {error}.") from None


def _parts(table: object) -> dict[str, str]:
    if not isinstance(table, dict):
        raise ValueError("parts must be a table; write [parts] on a line above them")
    parts: dict[str, str] = {}
    for name, phrases in table.items():
        choices = [_compile(phrase, parts) for phrase in _strings(f"parts.{name}", phrases)]
        parts[name] = f"(?:{'|'.join(choices)})"
    return parts


def _role(key: str) -> Role:
    try:
        return Role(key)
    except ValueError:
        near = get_close_matches(key, list(Role), n=1)
        fix = f"did you mean {near[0]}" if near else f"use one of {', '.join(Role)}"
        raise ValueError(f"the key {key!r} is unknown; {fix}") from None


def _strings(key: str, value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(one, str) for one in value):
        raise ValueError(f'{key} must be a list of phrases, such as ["one", "another"]')
    return value


def _compile(phrase: str, parts: Mapping[str, str]) -> str:
    """A phrase as a regular expression: (one|other), [optional], {part}, # and a final stop."""
    pattern = []
    for piece in _SYNTAX.split(phrase.strip()):
        if piece in _AS_REGEX:
            pattern.append(_AS_REGEX[piece])
        elif piece.startswith("{") and piece.endswith("}"):
            if piece[1:-1] not in parts:
                raise ValueError(f"{phrase!r} uses {piece}; define it under [parts] first")
            pattern.append(parts[piece[1:-1]])
        else:
            pattern.append(_literal(piece))
    _check_brackets(phrase)
    return f"(?:{''.join(pattern)})"


def _check_brackets(phrase: str) -> None:
    opened: list[str] = []
    for bracket in re.findall(r"[()\[\]]", phrase):
        if bracket in "([":
            opened.append(bracket)
        elif not opened or opened.pop() + bracket not in ("()", "[]"):
            raise ValueError(f"{phrase!r} closes a bracket that is not open; pair them up")
    if opened:
        raise ValueError(f"{phrase!r} leaves a bracket open; pair them up")


def _literal(text: str) -> str:
    """An accent may be left out but not added: "acepto" is I, and "aceptó" is someone else."""
    variants = (text, text.lower().translate(_UMLAUTS))
    choices = sorted({re.escape(_spell(words(one, accents=True))) for one in variants})
    pattern = choices[0] if len(choices) == 1 else f"(?:{'|'.join(choices)})"
    for sign, meaning in _WILDCARDS.items():
        pattern = pattern.replace(sign, meaning)
    return pattern


def _spell(phrase: Sequence[str]) -> str:
    return "".join(f"{word} " for word in phrase)

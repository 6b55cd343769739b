"""Reading a line as a sequence of known phrases, with nothing left over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from agent.mail.reading.vocabulary import Role, Vocabulary
from agent.mail.reading.words import clauses, fold, unaccented, words

_LONGEST_CLAUSE = 30

SIGN_OFFS = (Role.closings, Role.courtesies)
_PLEASANTRIES = (Role.greetings, *SIGN_OFFS)
_ANSWERS = (Role.accept, Role.decline, Role.done, Role.yes, Role.no)
_LINKS = (Role.joiners, Role.contrasts)
_ASIDES = (Role.receipts, Role.regrets, Role.referrals, Role.plans)
_STATEMENTS = (Role.unclear, *_PLEASANTRIES, *_ANSWERS, *_ASIDES)
_ANY = (*_STATEMENTS, *_LINKS)
_NOT_BARE = tuple(role for role in _STATEMENTS if role not in (Role.yes, Role.no))
_NOT_DONE = tuple(role for role in _ANY if role is not Role.done)
_AFTER_ANSWER = (Role.closings, Role.courtesies, Role.regrets, Role.referrals, *_LINKS)
_BEFORE_NAME = (Role.greetings, Role.closings, Role.referrals)

# What may follow what with no punctuation between. Two harmless phrases can make a third:
# "I can't" and "decline", the Spanish "no" and "rechazo", or the praise "super" and "erledigt".
_MAY_FOLLOW: dict[Role, tuple[Role, ...]] = {
    Role.accept: (*_AFTER_ANSWER, Role.plans, Role.receipts),
    Role.decline: _AFTER_ANSWER,
    Role.done: (*_AFTER_ANSWER, Role.receipts),
    Role.no: (Role.closings,),
    Role.closings: _NOT_BARE + _LINKS,
    Role.yes: _NOT_DONE,
    Role.courtesies: _NOT_DONE,
    Role.receipts: _NOT_DONE,
    Role.referrals: (),
    Role.joiners: _NOT_BARE,
    Role.contrasts: _STATEMENTS,
}
_CAPITALISED = re.compile(r"\b[^\W\d_a-z][\w'’]*")


@dataclass(frozen=True, slots=True)
class Phrase:
    role: Role
    text: Sequence[str]
    name: Sequence[str] = ()
    """Whom it greets, thanks or suggests."""


@dataclass(frozen=True, slots=True)
class Grammar:
    vocabulary: Vocabulary
    own_names: frozenset[str]
    """The words of the sender's name."""

    def is_own_name(self, text: Sequence[str]) -> bool:
        initials = {name[0] for name in self.own_names}
        run_together = len(text) == 1 and len(text[0]) == 2 and set(text[0]) <= initials
        if run_together and not any(self.vocabulary.means(role, text) for role in _ANSWERS):
            return True
        return bool(text) and all(word in self.own_names or word in initials for word in text)

    def is_nickname(self, text: Sequence[str]) -> bool:
        """Whether it may be the sender's name cut short, as Simon signs "Si"."""
        return len(text) == 1 and any(name.startswith(text[0]) for name in self.own_names)

    def has_own_initial(self, name: str) -> bool:
        """Margaret may sign "Maggie", but "Eventually" is not her name."""
        return any(own[0] == fold(name)[:1] for own in self.own_names)

    def signed_name(self, line: str) -> list[str]:
        """The sender's name if that is all the line holds, apart from the likes of "Dr."."""
        text = words(line)
        if self.is_own_name(text):
            return text
        text = text[self.vocabulary.opening(Role.honorifics, text) :]
        spelled_out = [word for word in text if len(word) > 1 or not word.isalpha()]
        return spelled_out if len(spelled_out) > 1 and self.is_own_name(spelled_out) else []

    def addresses_another(self, phrase: Phrase) -> bool:
        """After "Thanks", a name with the sender's initial is taken for their own."""
        if not phrase.name or "dibs" in phrase.name:
            return False
        signs = phrase.role is Role.closings and self.has_own_initial(phrase.name[0])
        return not signs and phrase.role is not Role.referrals

    def phrases(self, line: str) -> list[Phrase] | None:
        """The phrases of the line; None unless all of it is understood."""
        capitalised = frozenset(words(" ".join(_CAPITALISED.findall(line))))
        found: list[Phrase] = []
        for clause in clauses(line, accents=True):
            plain = unaccented(clause)
            is_name = self.is_own_name(plain)
            is_nickname = self.is_nickname(clause) and plain[0] in capitalised
            previous = found[-1].role if found else None
            if (is_name and previous in _PLEASANTRIES) or (is_nickname and previous in SIGN_OFFS):
                continue
            read = self._clause(clause, capitalised) if len(clause) <= _LONGEST_CLAUSE else None
            if read is None and not (found and is_name):
                return None
            found += read or ()
        if any(phrase.role is Role.closings for phrase in found):
            return [self._beside_thanks(phrase) for phrase in found]
        return found

    def _beside_thanks(self, phrase: Phrase) -> Phrase:
        """By itself "OK" agrees, but "OK, thanks" may only acknowledge the mail."""
        nods = phrase.role is Role.yes and self.vocabulary.means(Role.nods, phrase.text)
        return Phrase(Role.receipts, phrase.text) if nods else phrase

    def _clause(self, clause: list[str], capitalised: frozenset[str]) -> list[Phrase] | None:
        """Try the longest phrases first, so that "no problem" is never a "no"."""
        dead_ends: set[tuple[int, Role]] = set()

        def read(start: int, previous: Role | None) -> list[Phrase] | None:
            if start == len(clause):
                return None if previous in (*_LINKS, Role.referrals) else []
            for end in range(len(clause), start, -1):
                text = clause[start:end]
                for role in _MAY_FOLLOW.get(previous, _ANY) if previous else _ANY:
                    if (end, role) in dead_ends or not self.vocabulary.means(
                        role, text, ends_clause=end == len(clause)
                    ):
                        continue
                    if (rest := read(end, role)) is not None:
                        return [Phrase(role, text), *rest]
                    name = unaccented(clause[end:])
                    if role in _BEFORE_NAME and name and self._is_name(name, capitalised):
                        return [Phrase(role, text, name)]
                    dead_ends.add((end, role))
            return None

        return read(0, None)

    def _is_name(self, text: list[str], capitalised: frozenset[str]) -> bool:
        """Whether these words, after "Hello" or "Thanks", are just a name."""
        if text == ["dibs"] or self.is_own_name(text):
            return True
        meaningful = (*_ANSWERS, Role.doubts, Role.afterthoughts, Role.regrets, Role.contrasts)
        return (
            len(text) <= 2
            and capitalised.issuperset(text)
            and not any(self.vocabulary.occurs(role, text) for role in meaningful)
        )

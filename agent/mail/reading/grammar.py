"""Reading a line as a sequence of known phrases, with nothing left over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from agent.mail.reading.vocabulary import Role, Vocabulary
from agent.mail.reading.words import clauses, fold, words

_LONGEST_CLAUSE = 30

_PLEASANTRIES = (Role.greetings, Role.closings, Role.courtesies)
_ANSWERS = (Role.accept, Role.decline, Role.done, Role.yes, Role.no)
_LINKS = (Role.joiners, Role.contrasts)
_STATEMENTS = (Role.unclear, *_PLEASANTRIES, *_ANSWERS, Role.receipts, Role.regrets, Role.plans)
_ANY = (*_STATEMENTS, *_LINKS)
_NOT_BARE = tuple(role for role in _STATEMENTS if role not in (Role.yes, Role.no))
_AFTER_ANSWER = (Role.closings, Role.courtesies, Role.regrets, *_LINKS)

# What may follow what with no punctuation between. Two harmless phrases can make a third:
# "I can't" and "decline", or the Spanish "no" and "rechazo".
_MAY_FOLLOW: dict[Role, tuple[Role, ...]] = {
    Role.accept: (*_AFTER_ANSWER, Role.plans, Role.receipts),
    Role.decline: _AFTER_ANSWER,
    Role.done: (*_AFTER_ANSWER, Role.receipts),
    Role.no: (Role.closings,),
    Role.closings: _NOT_BARE + _LINKS,
    Role.joiners: _NOT_BARE,
    Role.contrasts: _STATEMENTS,
}
_CAPITALISED = re.compile(r"\b[^\W\d_a-z][\w'’]*")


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

    def roles(self, line: str) -> list[Role] | None:
        """The role of each phrase in the line; None unless all of it is understood."""
        capitalised = frozenset(words(" ".join(_CAPITALISED.findall(line))))
        found: list[Role] = []
        for clause in clauses(line):
            if self.is_own_name(clause) and found and found[-1] in _PLEASANTRIES:
                continue
            roles = self._clause(clause, capitalised) if len(clause) <= _LONGEST_CLAUSE else None
            if roles is None and not (found and self.is_own_name(clause)):
                return None
            found += roles or ()
        return found

    def _clause(self, clause: list[str], capitalised: frozenset[str]) -> list[Role] | None:
        """Try the longest phrases first, so that "no problem" is never a "no"."""
        dead_ends: set[tuple[int, Role]] = set()

        def read(start: int, previous: Role | None) -> list[Role] | None:
            if start == len(clause):
                return None if previous in _LINKS else []
            for end in range(len(clause), start, -1):
                for role in _MAY_FOLLOW.get(previous, _ANY) if previous else _ANY:
                    if (end, role) in dead_ends or not self.vocabulary.means(
                        role, clause[start:end], ends_clause=end == len(clause)
                    ):
                        continue
                    if (rest := read(end, role)) is not None:
                        return [role, *rest]
                    dead_ends.add((end, role))
            addresses = previous in (Role.greetings, Role.closings)
            return [] if addresses and self._is_addressee(clause[start:], capitalised) else None

        return read(0, None)

    def _is_addressee(self, text: list[str], capitalised: frozenset[str]) -> bool:
        """Whether these words, after "Hello" or "Thanks", are just a name."""
        if text == ["dibs"] or self.is_own_name(text):
            return True
        meaningful = (*_ANSWERS, Role.doubts, Role.afterthoughts, Role.regrets, Role.contrasts)
        return (
            len(text) <= 2
            and capitalised.issuperset(text)
            and not any(self.vocabulary.occurs(role, text) for role in meaningful)
        )

"""From typed text to a decision. Whatever is not understood whole is unclear."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from agent.mail.reading import signatures
from agent.mail.reading.grammar import SIGN_OFFS, Grammar, Phrase
from agent.mail.reading.model import Decision
from agent.mail.reading.quotes import Unquoted
from agent.mail.reading.vocabulary import Role, Vocabulary
from agent.mail.reading.words import words

MAX_ANSWER_CHARACTERS = 10_000  # room for a long legal notice
_MOST_PHRASES = 40
_LONGEST_LINE = 400
_ADDRESS_OR_LINK = re.compile(r"[@/]|\w\.\w")
_LABEL_END = re.compile(r"[^\W\d] ?:$")

# A decision needs the first role, and tolerates only the others beside it. A bare no tolerates no
# courtesy, since "No, not a problem" means yes.
_EXCUSES = {Role.regrets, Role.referrals, Role.contrasts}
_DECISIONS = (
    (Decision.accept, Role.accept, {Role.yes, Role.courtesies, Role.receipts, Role.plans}),
    (Decision.decline, Role.decline, {Role.no, Role.courtesies, Role.receipts, *_EXCUSES}),
    (Decision.done, Role.done, {Role.yes, Role.courtesies, Role.receipts}),
    (Decision.accept, Role.yes, {Role.courtesies}),
    (Decision.decline, Role.no, _EXCUSES),
)
_NEUTRAL = {Role.greetings, Role.closings, Role.joiners}
_EXPLICIT = {Role.accept, Role.decline, Role.done}


@dataclass(frozen=True, slots=True)
class Answer:
    text: str
    decision: Decision
    why: str


class _Unclear(Exception):
    """Why nothing can be decided."""


def read_answer(unquoted: Unquoted, grammar: Grammar) -> Answer:
    passages = [signatures.split_signature(passage) for passage in unquoted.passages]
    size = sum(len(line) + 1 for passage in unquoted.passages for line in passage)
    if size > MAX_ANSWER_CHARACTERS:
        return Answer(_text(body for body, _ in passages), Decision.unclear, "the text is long")
    vocabulary = grammar.vocabulary
    bodies = [
        _without_footers(signatures.below_banner(body, vocabulary), vocabulary)
        for body, _ in passages
    ]
    try:
        phrases = [phrase for body in bodies for phrase in _phrases(body, grammar)]
        for _, signature in passages:
            _check_signature(_without_footers(signature, vocabulary), grammar)
        decision = _decide({phrase.role for phrase in phrases} - _NEUTRAL, unquoted)
        _check_addressee(phrases, grammar)
    except _Unclear as unclear:
        return Answer(_text(bodies), Decision.unclear, str(unclear))
    return Answer(_text(bodies), decision, f"all of the text is understood, and it says {decision}")


def _text(bodies: Iterable[Sequence[str]]) -> str:
    texts = []
    for body in bodies:
        end = len(body)
        while end and signatures.is_rule(body[end - 1]):
            end -= 1
        texts.append("\n".join(body[:end]).strip())
    return "\n\n".join(filter(None, texts))


def _without_footers(lines: Sequence[str], vocabulary: Vocabulary) -> list[str]:
    return [line for line in lines if not signatures.is_footer(line, vocabulary)]


def _decide(roles: set[Role], unquoted: Unquoted) -> Decision:
    if not roles & {*_EXPLICIT, Role.yes, Role.no}:
        raise _Unclear("the text holds no answer")
    if unquoted.maybe_quoted:
        raise _Unclear("part of the text may belong to the quote")
    if unquoted.maybe_typed:
        raise _Unclear("a line that looks quoted may have been typed")
    if unquoted.interleaved and not roles & _EXPLICIT:
        raise _Unclear("a bare yes or no inside the quote may answer another question")
    for decision, needed, tolerated in _DECISIONS:
        if needed in roles and roles - {needed} <= tolerated:
            return decision
    raise _Unclear("the answer comes with words that cast doubt on it")


def _check_addressee(phrases: Sequence[Phrase], grammar: Grammar) -> None:
    """Said to John, "I'll take it" is still an answer, but "accept" or "yes" is for him."""
    if any(map(grammar.addresses_another, phrases)) and not any(
        phrase.role in _EXPLICIT and not grammar.vocabulary.means(Role.orders, phrase.text)
        for phrase in phrases
    ):
        raise _Unclear("the words may be meant for the person whom they address")


def _phrases(body: Sequence[str], grammar: Grammar) -> list[Phrase]:
    """The phrases down to the signature, which is only checked for remarks."""
    vocabulary = grammar.vocabulary
    lines = list(_sentences(body, grammar))
    phrases: list[Phrase] = []
    for index, line in enumerate(lines):
        if not line:
            continue
        last = phrases[-1].role if phrases else None
        name, title = signatures.split_name(line)
        if signatures.signed_name(line, grammar):
            _check_signature(lines[index:], grammar)
            break
        if last in SIGN_OFFS and grammar.is_nickname(words(name, accents=True)):
            _check_signature([title, *lines[index + 1 :]], grammar)
            break
        found = grammar.phrases(line) if len(line) <= _LONGEST_LINE else None
        if found is None:
            is_name = (
                last is Role.closings
                and grammar.has_own_initial(name)
                and signatures.is_name(name, vocabulary)
            )
            if not (is_name or signatures.is_notice(line, vocabulary)):
                raise _Unclear(f"{_excerpt(line)} is not understood")
            _check_signature(lines[index:], grammar)
            break
        if last is Role.closings and line.isalpha() and [one.role for one in found] == [Role.yes]:
            raise _Unclear(f"{_excerpt(line)}, below the sign-off, may be a name")
        if _LABEL_END.search(line) and {one.role for one in found} - {*_NEUTRAL, *SIGN_OFFS}:
            raise _Unclear(f"{_excerpt(line)} is a label, not an answer")
        phrases += found
        if len(phrases) > _MOST_PHRASES:
            raise _Unclear("the text is long")
    return phrases


def _sentences(body: Sequence[str], grammar: Grammar) -> Iterator[str]:
    """The lines, with those joined that continue a sentence: "I can't" above "decline"."""
    pending = ""
    for line in body:
        continues = line[:1].islower() and not any(
            signatures.signed_name(one[:_LONGEST_LINE], grammar) for one in (pending, line)
        )
        if pending[-1:].isalpha() and continues and not _ADDRESS_OR_LINK.search(line):
            if grammar.vocabulary.means(Role.no, words(pending[:_LONGEST_LINE])):
                raise _Unclear(f"{_excerpt(pending)} may or may not belong to the next line")
            pending = f"{pending} {line}"
            continue
        yield "" if signatures.is_rule(pending) else pending
        pending = line
    yield "" if signatures.is_rule(pending) else pending


def _check_signature(lines: Sequence[str], grammar: Grammar) -> None:
    if remark := signatures.first_remark(lines, grammar):
        raise _Unclear(f"{_excerpt(remark)}, below the sign-off, may change the answer")


def _excerpt(line: str) -> str:
    return f"“{line}”" if len(line) <= 80 else f"“{line[:79]}…”"

"""From typed text to a decision. Whatever is not understood whole is unclear."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from agent.mail.reading import signatures
from agent.mail.reading.grammar import Grammar
from agent.mail.reading.model import Decision
from agent.mail.reading.quotes import Unquoted
from agent.mail.reading.vocabulary import Role, Vocabulary
from agent.mail.reading.words import words

MAX_ANSWER_CHARACTERS = 10_000  # room for a long legal notice
_MOST_PHRASES = 40
_LONGEST_LINE = 400
_ADDRESS_OR_LINK = re.compile(r"[@/]|\w\.\w")
_LABEL_END = re.compile(r"[^\W\d] ?:$")
_AFTER_NAME = re.compile(r"[|,(]| [-–] | (?=<)")

# A decision needs one of the first roles, and tolerates only the second beside it.
_DECISIONS = (
    (Decision.accept, {Role.accept}, {Role.yes, Role.receipts, Role.plans}),
    (Decision.decline, {Role.decline}, {Role.no, Role.receipts, Role.regrets, Role.contrasts}),
    (Decision.done, {Role.done}, {Role.yes, Role.receipts}),
    (Decision.accept, {Role.yes}, set[Role]()),
    (Decision.decline, {Role.no}, {Role.regrets, Role.contrasts}),
)
_NEUTRAL = {Role.greetings, Role.closings, Role.courtesies, Role.joiners}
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
        roles = {role for body in bodies for role in _roles(body, grammar)}
        for _, signature in passages:
            _check_signature(_without_footers(signature, vocabulary), vocabulary, delimited=True)
        decision = _decide(roles - _NEUTRAL, unquoted)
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
    if unquoted.interleaved and not roles & _EXPLICIT:
        raise _Unclear("a bare yes or no inside the quote may answer another question")
    for decision, needed, tolerated in _DECISIONS:
        if needed <= roles <= needed | tolerated:
            return decision
    raise _Unclear("the answer comes with words that cast doubt on it")


def _roles(body: Sequence[str], grammar: Grammar) -> list[Role]:
    """The roles of the phrases down to the signature, which is only checked for remarks."""
    vocabulary = grammar.vocabulary
    lines = list(_sentences(body, grammar))
    roles: list[Role] = []
    for index, line in enumerate(lines):
        signed_off = roles[-1:] == [Role.closings]
        name, title = _split_name(line)
        if grammar.is_own_name(words(name)) or (signed_off and grammar.is_nickname(words(name))):
            _check_signature([title, *lines[index + 1 :]], vocabulary, delimited=False)
            break
        found = grammar.roles(line) if len(line) <= _LONGEST_LINE else None
        if found is None:
            is_name = (
                signed_off
                and grammar.has_own_initial(name)
                and signatures.is_name(name, vocabulary)
            )
            if not (is_name or signatures.is_notice(line, vocabulary)):
                raise _Unclear(f"{_excerpt(line)} is not understood")
            _check_signature(lines[index:], vocabulary, delimited=False)
            break
        if _LABEL_END.search(line) and set(found) - _NEUTRAL:
            raise _Unclear(f"{_excerpt(line)} is a label, not an answer")
        roles += found
        if len(roles) > _MOST_PHRASES:
            raise _Unclear("the text is long")
    return roles


def _sentences(body: Sequence[str], grammar: Grammar) -> Iterator[str]:
    """The lines, with those joined that continue a sentence: "I can't" above "decline"."""
    pending = ""
    for line in body:
        continues = line[:1].islower() and not any(
            grammar.is_own_name(words(one[:_LONGEST_LINE])) for one in (pending, line)
        )
        if pending[-1:].isalpha() and continues and not _ADDRESS_OR_LINK.search(line):
            pending = f"{pending} {line}"
            continue
        if not signatures.is_rule(pending):
            yield pending
        pending = line
    if not signatures.is_rule(pending):
        yield pending


def _split_name(line: str) -> tuple[str, str]:
    """The two halves of a line like "Mary Major | Support"."""
    name, *title = _AFTER_NAME.split(line.lstrip("/~-–— "), maxsplit=1)
    return name, "".join(title)


def _check_signature(lines: Sequence[str], vocabulary: Vocabulary, *, delimited: bool) -> None:
    if remark := signatures.first_remark(lines, vocabulary, delimited=delimited):
        raise _Unclear(f"{_excerpt(remark)}, below the sign-off, may change the answer")


def _excerpt(line: str) -> str:
    return f"“{line}”" if len(line) <= 80 else f"“{line[:79]}…”"

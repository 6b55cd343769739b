"""The figures of a run."""

from collections import Counter

from tests.soak.checker import turns_of
from tests.soak.faults import FAULTS

_MOST_VIOLATIONS = 40
_KILLS = {
    "mail": "just after a mail",
    "request": "just after a request",
    "reply": "just after a reply",
    "any": "at any moment",
    "start": "while starting",
}


def report(outcome):
    options, violations = outcome.options, outcome.violations
    rows = [*_work(outcome.record), *_faults(outcome), ("violations", len(violations))]
    lines = [f"{options.database}, seed {options.seed}, {outcome.seconds:.0f} s"]
    lines += [f"  {name:22}{value}" for name, value in rows]
    lines += [f"  BROKEN: {': '.join(filter(None, v))}" for v in violations[:_MOST_VIOLATIONS]]
    lines += [f"  NOT SHOWN: {name} never did any harm" for name in outcome.harmless_faults]
    return "\n".join(lines)


def _work(record):
    stories = [story for story in record.stories.values() if story.stored]
    mails = [mail for story in stories for mail in story.mails]
    answers = [answer for story in stories for answer in story.answers]
    turns = [turn for story in stories for turn in turns_of(story)]
    presses = Counter(str(a.status or "no response") for a in answers if not a.by_reply)
    events = Counter(event["event"] for story in stories for event in story.events)
    yield "items", _listed(Counter(story.order for story in stories))
    yield "offers", _listed(Counter(turn.state for turn in turns))
    yield "done, handed back", f"{events['completed']}, {events['released']}"
    yield "mails", f"{len(mails)} ({len(mails) - len({m.message_id for m in mails})} repeats)"
    yield "links pressed", _listed(presses)
    yield "replies", sum(answer.by_reply for answer in answers)
    missed = sum(_met_an_outage(record, turn) for turn in turns)
    yield (
        "timed out in outage",
        f"{missed} (a link pressed in time failed, and no reply was in time)",
    )


def _faults(outcome):
    kills = Counter({_KILLS[aim]: count for aim, count in outcome.kills.items()})
    yield "kill -9", f"{_listed(kills)}; {outcome.tally['cut short']} requests cut short"
    for name, fault in FAULTS.items():
        if counts := outcome.harm.get(name):
            bit = f"bit {sum(map(bool, counts))} of {len(counts)} times"
            yield name, f"{bit}: {sum(counts)} {fault.harm}"


def _met_an_outage(record, turn):
    failed = [answer.began for answer in turn.answers if not answer.was_received]
    in_time = any(record.clock.latest_until(began) < turn.deadline for began in failed)
    return in_time and turn.state == "timed_out"


def _listed(counts):
    parts = ", ".join(f"{name}: {count}" for name, count in counts.most_common())
    return f"{counts.total()} ({parts})"

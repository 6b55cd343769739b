"""Holds a record against the promise. It imports nothing of Dibs.

Where the clock stepped, or a request got no response, either outcome is allowed.
"""

from collections import Counter, defaultdict
from datetime import datetime
from itertools import pairwise
from math import floor, inf
from typing import NamedTuple

from tests.soak.record import Answer, Mail

_ROUNDING = 0.002
_EXPECTED_STATUSES = {200, 201, 409, 410, 503}
_EVENTS = {"accept": "accepted", "decline": "declined", "done": "completed", "release": "released"}
_CONFIRMED = {"Yours": "accept", "Declined": "decline", "Done": "done"}


class Violation(NamedTuple):
    promise: str
    title: str
    detail: str


class Turn(NamedTuple):
    """An offer as it ended, with the copies of its mail and the answers to it."""

    user: str
    step: str
    state: str
    deadline: float
    closed_at: float
    mails: list[Mail]
    answers: list[Answer]


def check(record):
    odd = sorted(record.statuses - _EXPECTED_STATUSES)
    violations = [Violation("sound answers", "", f"a request got {status}") for status in odd]
    for story in record.stories.values():
        violations += [Violation(p, story.title, detail) for p, detail in _judge(record, story)]
    return violations


def turns_of(story):
    """The API shows no references, so a person's mails are matched to their offers in order."""
    mailed = defaultdict(dict)
    for mail in story.mails:
        if mail.tag == "Offer":
            mailed[mail.user].setdefault(mail.links["accept"], []).append(mail)
    offers = sorted(story.stored[0]["offers"], key=lambda offer: offer["number"])
    turns = []
    for position, offer in enumerate(offers):
        waiting = mailed[offer["user"]]
        later = sum(other["user"] == offer["user"] for other in offers[position + 1 :])
        was_mailed = waiting and (offer["sent_at"] or len(waiting) > later)
        mails = waiting.pop(next(iter(waiting))) if was_mailed else []
        answers = [answer for answer in story.answers if answer.mail in mails]
        times = _seconds(offer["deadline"]), _seconds(offer["closed_at"])
        turns.append(Turn(offer["user"], offer["step"], offer["state"], *times, mails, answers))
    return turns


def _judge(record, story):
    ids = [item["id"] for item in story.stored]
    if ids != [story.acknowledged_id]:
        if story.acknowledged_id or len(ids) > 1:
            yield "nothing lost", f"acknowledged as {story.acknowledged_id}, stored as {ids}"
        return
    turns = turns_of(story)
    for promise, rule in _RULES:
        for detail in rule(record, story, turns):
            yield promise, detail


def _acknowledged_answers_stand(_record, story, turns):
    for user, action in _acknowledged(story):
        if not _count(story, _EVENTS[action], user):
            yield f"{user}'s {action} was acknowledged, and is not in the history"
    for turn in turns:
        for answer in turn.answers:
            if answer.status == 200 and turn.state != _EVENTS[answer.action]:
                yield f"{turn.user}'s {answer.action} got 200, and the offer is {turn.state}"
    for answer in story.answers:
        finished = any(_count(story, name, answer.user) for name in ("completed", "released"))
        if answer.action in ("done", "release") and answer.was_received and not finished:
            yield f"{answer.user}'s {answer.action} was received, and changed nothing"


def _owed_mail_arrives(_record, story, _turns):
    told = {mail.user for mail in story.mails if mail.tag == "Yours"}
    for event in story.events:
        if event["event"] == "accepted" and event["user"] not in told:
            yield f"{event['user']} won, and got no mail that says so"
    if story.stored[0]["exception"] and not any(m.tag == "Exception" for m in story.mails):
        yield "nobody was told of the exception"


def _only_answers_decide(record, story, turns):
    for turn in turns:
        # A mailbox keeps its times in whole seconds.
        times = [
            (floor if answer.by_reply else float)(record.clock.earliest_from(answer.began))
            for answer in turn.answers
            if _EVENTS[answer.action] == turn.state
        ]
        if turn.state in ("accepted", "declined") and not any(t < turn.deadline for t in times):
            yield f"{turn.user}'s offer is {turn.state} without such an answer in time"
    given = Counter({(_EVENTS[answer.action], answer.user) for answer in story.answers})
    taken = Counter((e["event"], e["user"]) for e in story.events if e["event"] in _EVENTS.values())
    for name, user in taken - given:
        yield f"the history has one '{name}' too many for {user}"


def _everyone_has_their_interval(record, story, turns):
    for turn in turns:
        if turn.state == "undelivered":
            if _deferred_for(record, story, turn) < record.interval:
                yield f"{turn.user} was skipped, and not deferred for a whole interval"
        elif turn.state == "withdrawn":
            if not any(other.state == "accepted" and other.step == turn.step for other in turns):
                yield f"{turn.user}'s offer was withdrawn, and nobody had won"
        elif turn.state not in ("accepted", "declined", "timed_out") or not turn.mails:
            yield f"{turn.user}'s offer is {turn.state}, after {len(turn.mails)} mails"
        elif turn.deadline < _end_of_interval(record, turn):
            yield f"{turn.user}'s deadline is less than an interval after the mail"
        elif turn.state == "timed_out" and turn.closed_at < turn.deadline:
            yield f"{turn.user} was timed out before the deadline"


def _timely_answers_count(record, story, turns):
    for turn in {turn.user: turn for turn in turns}.values():  # only a last turn can time out
        for answer in turn.answers:
            timely = record.clock.latest_until(answer.ended) < turn.deadline - _ROUNDING
            passed_over = answer.status == 410 or _count(story, "timed_out", turn.user)
            if timely and answer.was_received and passed_over:
                yield f"{turn.user}'s {answer.action} came in time, and they were timed out"


def _rounds_end_properly(_record, story, turns):
    item = story.stored[0]
    if item["status"] == "resolved" or item["responsible"]:
        return
    had_turn = {turn.user for turn in turns if turn.state != "withdrawn"}
    if missed := [user for user in story.lists[item["step"]] if user not in had_turn]:
        yield f"nobody has it, and {missed} had no turn"
    if (item["exception"] or {}).get("kind") != "nobody_accepted":
        yield f"nobody has it, and its exception is {item['exception']}"


def _one_winner(_record, story, _turns):
    handed_back = {answer.user for answer in story.answers if answer.action == "release"}
    winners = {user for user, action in _acknowledged(story) if action == "accept"} - handed_back
    for users in story.lists.values():
        if len(together := winners.intersection(users)) > 1:
            yield f"{sorted(together)} were each told that it is theirs"
    holder = None
    for event in story.events:
        if event["event"] == "accepted":
            if holder:
                yield f"{event['user']} won while {holder} had it"
            holder = event["user"]
        elif event["event"] in ("released", "completed"):
            holder = None
    item = story.stored[0]
    if item["status"] != "resolved" and item["responsible"] != holder:
        yield f"{item['responsible']} has it, and its history says {holder}"


def _offers_go_in_order(record, story, turns):
    for step, users in story.lists.items():
        own = [turn for turn in turns if turn.step == step]
        asked = list(dict.fromkeys(turn.user for turn in own))
        if asked and asked != (users if story.order == "blast" else users[: len(asked)]):
            yield f"the list is {users}, and {asked} were asked"
        counts = Counter(turn.user for turn in own if turn.state != "withdrawn")
        yield from (f"{user} was asked twice" for user, count in counts.items() if count > 1)
        if story.order == "ordered":
            yield from _one_at_a_time(record, own)


def _one_at_a_time(record, turns):
    mailed = [turn for turn in turns if turn.mails and turn.state != "withdrawn"]
    for turn, following in pairwise(mailed):
        moved_on = following.mails[0].at
        answered = any(answer.began < moved_on for answer in turn.answers)
        if not answered and record.clock.latest_until(moved_on) < _end_of_interval(record, turn):
            yield f"{following.user} was mailed during {turn.user}'s turn"


def _repeats_are_the_same_mail(record, story, turns):
    copies = defaultdict(list)
    for mail in story.mails:
        copies[mail.message_id].append(mail)
    for first, *repeats in copies.values():
        if any((m.user, m.tag, m.links) != (first.user, first.tag, first.links) for m in repeats):
            yield f"two different mails to {first.user} share a Message-ID"
        if repeats and any(record.link_statuses.get(url) != 200 for url in first.links.values()):
            yield f"a link of a repeated mail to {first.user} does not work"
    for turn in turns:
        if len({mail.message_id for mail in turn.mails}) > 1:
            yield f"{turn.user}'s offer was repeated under another Message-ID"


def _no_mail_comes_under_two_ids(_record, story, _turns):
    causes = {"Offer": "offered", "Yours": "accepted"}
    distinct = Counter((m.tag, m.user) for m in {m.message_id: m for m in story.mails}.values())
    for (tag, user), count in distinct.items():
        if tag == "Exception":
            reasons = _count(story, "exception")
        elif tag in causes:
            reasons = _count(story, causes[tag], user)
        else:
            replies = sum(answer.by_reply and answer.user == user for answer in story.answers)
            reasons = replies + _count(story, "withdrawn", user)
        if count > reasons:
            yield f"{user} got [{tag}] under {count} Message-IDs, for {reasons} reasons"


_RULES = [
    ("nothing lost", _acknowledged_answers_stand),
    ("nothing lost", _owed_mail_arrives),
    ("nothing invented", _only_answers_decide),
    ("no turn lost", _everyone_has_their_interval),
    ("no turn lost", _rounds_end_properly),
    ("timely answers", _timely_answers_count),
    ("one winner", _one_winner),
    ("order", _offers_go_in_order),
    ("same mail", _repeats_are_the_same_mail),
    ("same mail", _no_mail_comes_under_two_ids),
]


def _acknowledged(story):
    by_page = {(answer.user, answer.action) for answer in story.answers if answer.status == 200}
    by_mail = {(mail.user, _CONFIRMED[mail.tag]) for mail in story.mails if mail.tag in _CONFIRMED}
    return sorted(by_page | by_mail)


def _count(story, name, user=None):
    return sum(e["event"] == name and user in (None, e["user"]) for e in story.events)


def _end_of_interval(record, turn):
    return record.clock.earliest_from(turn.mails[0].at) + record.interval - _ROUNDING


def _deferred_for(record, story, turn):
    clock = record.clock
    times = [
        at
        for at, user in record.deferrals
        if user == turn.user and at >= story.began and clock.earliest_from(at) <= turn.closed_at
    ]
    return turn.closed_at - clock.earliest_from(times[0]) if len(times) > 1 else 0


def _seconds(text):
    return datetime.fromisoformat(text).timestamp() if text else inf

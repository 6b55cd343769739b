"""The checker passes a sound record, and names the promise behind each kind of damage to it."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.soak.checker import check
from tests.soak.record import Answer, ClockHistory, Mail, Record, Story


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


class Example:
    """Mary is silent, John declines by reply, and Joan, whose offer came twice, accepts."""

    def __init__(self):
        self.story = story = Story("Job", "ordered", {"first": ["mary", "john", "joan"]}, 100, 1)
        self.item = {"id": 1, "step": "first", "status": "in_progress", "responsible": "joan"}
        self.item |= {"exception": None, "offers": []}
        story.stored.append(self.item)
        self.mails, self.offers = {}, {}
        self.offer("mary", "timed_out", sent=100, closed=110)
        self.offer("john", "declined", sent=111, closed=113)
        self.offer("joan", "accepted", sent=114, closed=117)
        self.repeat = replace(self.mails["joan"], at=115)
        story.mails += [self.repeat, Mail(118, "joan", "Yours", "<yours>")]
        self.answer("john", "decline", 112, by_reply=True)
        self.accept = self.answer("joan", "accept", 117, status=200)
        self.record = Record(10, {"Job": story}, link_statuses={"/joan": 200}, statuses={200, 201})

    def offer(self, user, state, sent, closed):
        self.mails[user] = Mail(sent, user, "Offer", f"<{user}>", {"accept": f"/{user}"})
        self.offers[user] = {"number": len(self.offers), "user": user, "step": "first"}
        self.offers[user] |= {"state": state, "sent_at": moment(sent), "closed_at": moment(closed)}
        self.offers[user]["deadline"] = moment(sent + 10)
        self.story.mails.append(self.mails[user])
        self.item["offers"].append(self.offers[user])
        self.story.events += [{"event": name, "user": user} for name in ("offered", state)]

    def answer(self, user, action, at, **how):
        self.story.answers.append(Answer(user, action, self.mails[user], at, at + 0.1, **how))
        return self.story.answers[-1]

    def broken(self):
        return {violation.promise for violation in check(self.record)}


@pytest.fixture
def example():
    return Example()


def test_a_sound_record_passes(example):
    assert check(example.record) == []


DAMAGE = {
    "nothing lost": {
        "an item is gone": lambda e: e.story.stored.clear(),
        "an item is there twice": lambda e: e.story.stored.append(e.item | {"id": 2}),
        "a decline is forgotten": lambda e: e.answer("mary", "decline", 111, status=200),
        "a done is ignored": lambda e: e.answer("joan", "done", 119, by_reply=True),
        "the winner is not told": lambda e: e.story.mails.pop(),
        "an exception is not mailed": lambda e: e.item.update(exception={"kind": "step_limit"}),
    },
    "nothing invented": {
        "a decline from nowhere": lambda e: e.story.answers.pop(0),
        "a late accept wins": lambda e: setattr(e.accept, "began", 124),
        "a done from nowhere": lambda e: e.story.events.append({"event": "completed", "user": "x"}),
    },
    "no turn lost": {
        "no mail came": lambda e: e.story.mails.pop(0),
        "a short interval": lambda e: e.offers["mary"].update(deadline=moment(109)),
        "an early timeout": lambda e: e.offers["mary"].update(closed_at=moment(109)),
        "a skip without cause": lambda e: e.offers["mary"].update(state="undelivered"),
        "a withdrawal without cause": lambda e: e.offers["joan"].update(state="withdrawn"),
        "an offer stays open": lambda e: e.offers["mary"].update(state="open"),
        "a round just stops": lambda e: e.item.update(responsible=None),
    },
    "timely answers": {
        "a reply is passed over": lambda e: e.answer("mary", "accept", 109, by_reply=True),
        "a link is called late": lambda e: e.answer("joan", "accept", 116, status=410),
    },
    "one winner": {
        "two are told": lambda e: e.story.mails.append(Mail(119, "mary", "Yours", "<also>")),
        "two have won": lambda e: e.story.events.append({"event": "accepted", "user": "joan"}),
        "another has it": lambda e: e.item.update(responsible="mary"),
    },
    "order": {
        "the list is reversed": lambda e: e.story.lists["first"].reverse(),
        "two turns overlap": lambda e: setattr(e.mails["john"], "at", 105),
        "someone is asked twice": lambda e: e.offer("mary", "timed_out", 120, 130),
    },
    "same mail": {
        "a new Message-ID": lambda e: setattr(e.repeat, "message_id", "<new>"),
        "new links": lambda e: setattr(e.repeat, "links", {"accept": "/new"}),
        "a dead link": lambda e: e.record.link_statuses.update({"/joan": 404}),
        "told twice": lambda e: e.story.mails.append(Mail(119, "joan", "Yours", "<again>")),
    },
    "sound answers": {"a 500": lambda e: e.record.statuses.add(500)},
}


@pytest.mark.parametrize(
    ("promise", "damage"),
    [pytest.param(p, how, id=name) for p, kinds in DAMAGE.items() for name, how in kinds.items()],
)
def test_damage_is_found(example, promise, damage):
    damage(example)
    assert promise in example.broken()


def test_answers_that_dibs_never_got_or_got_late_prove_nothing(example):
    example.answer("mary", "accept", 105, status=None)
    example.answer("mary", "accept", 106, status=503)
    example.answer("mary", "accept", 110, status=410)
    example.answer("mary", "accept", 110, by_reply=True)
    assert example.broken() == set()


def test_a_reply_is_not_owed_a_turn_once_the_clock_has_shown_the_deadline(example):
    example.answer("mary", "accept", 109, by_reply=True)
    example.record.clock.steps = [(105, 6), (106, 0)]
    assert example.broken() == set()


def test_a_recipient_who_is_deferred_for_a_whole_interval_may_be_skipped(example):
    example.offers["mary"].update(state="undelivered")
    example.record.deferrals = [(100, "mary"), (110, "mary")]
    assert example.broken() == set()


def test_the_clock_history_gives_bounds_across_steps():
    clock = ClockHistory([(10, -5), (20, 0)])
    assert [clock.earliest_from(moment) for moment in (2, 8, 12, 25)] == [2, 5, 7, 25]
    assert [clock.latest_until(moment) for moment in (8, 12, 18, 25)] == [8, 10, 13, 25]

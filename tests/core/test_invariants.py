"""What holds after any sequence of commands, directory changes and waits."""

from collections import Counter
from copy import deepcopy
from datetime import date, timedelta
from types import SimpleNamespace

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from msgspec.structs import replace

from agent.core import commands as do
from agent.core.deadlines import next_scan_action
from agent.core.directory import Absence, Mode
from agent.core.events import DIBS, Actor, Via
from agent.core.item import Kind, Status
from agent.core.phrases import describe
from agent.core.refusals import Refusal
from agent.core.timers import timers_of
from agent.core.validity import blocked
from agent.core.workflow import Allocate, DeadlinePolicy, Order
from agent.engine import documents
from tests.support.rules import OPERATOR, START, Office, span, step

one_of = st.sampled_from
NAMES = ("ann", "bob", "cat", "dan", "r1")
users = one_of(NAMES)
entries = one_of(("team", "all", *NAMES, "@everyone", "@manager", "@field:who", "gone"))
lists = st.lists(entries, max_size=3).map(" ".join)
actors = one_of((OPERATOR, OPERATOR, "holder", "holder", "admin", *NAMES))
dates = one_of((None, *(START + timedelta(hours=hours) for hours in (-1, 2, 30))))
words = one_of((None, "x", "y"))


def steps(name):
    return st.builds(
        step,
        one_of(("team", "all", "ann team dan")) | lists,
        st.just(name),
        order=one_of(Order),
        rounds=st.integers(1, 2),
        nudge=one_of(("20m", "59m")),
        limit=one_of(("9d", "90m")),
        fallback=st.just("") | lists,
        inform=lists,
        authorized=one_of(("@everyone", "@everyone", "team", "ann @manager")),
        allocate=st.none() | st.none() | st.builds(Allocate, primary=entries, secondary=entries),
        queue=one_of((None, "desk")),
        peer_review=st.booleans(),
        robot_farm=one_of((None, "all")),
    )


deadlines = st.builds(
    DeadlinePolicy,
    after=one_of((None, span("2d"), span("5h"))),
    first_reminder=one_of((span("4h"), span("46h"))),
    frequency=one_of((span("1h"), span("7h"), None)),
    reminders=st.integers(0, 2),
    escalate_to=st.lists(entries, max_size=2).map(tuple),
    repeat=st.booleans(),
)
edits = st.one_of(
    st.just(do.Edit()),
    *(st.builds(do.Edit, **{key: dates}) for key in ("follow_up_at", "wait_until", "expires_at")),
    st.builds(do.Edit, category=words, wait_type=words),
    st.builds(do.Edit, context=words, waiting_for=words),
    st.builds(do.Edit, in_peer_review=st.booleans()),
)
extras = one_of(
    (
        *({}, {"note": "Hello"}, {"new_information": True}, {"needs_attention": True}),
        *({"acknowledge": True}, {"keep_with_me": True}, {"fields": {"who": "dan"}}),
    )
)
user_changes = st.one_of(
    st.fixed_dictionaries({"retired": st.booleans()}),
    st.fixed_dictionaries({"modes": one_of((frozenset(), frozenset(Mode)))}),
    st.fixed_dictionaries({"manager": users}),
    users.map(lambda name: {"away": (Absence(date.min, date.max, name),)}),
    st.just({"away": ()}),
)


def what_is_set(item):
    """The slot that is filled, and whether the queue is."""
    if item.status is Status.CLOSED:
        return None, False
    if item.status is Status.DRAFT:
        return "assignee", False
    working = item.status in (Status.TODO, Status.IN_PROGRESS) and item.kind is not Kind.CASE
    if item.new_information or item.needs_attention or working:
        return "assignee", True
    return "owner", False


class CheckedOffice(Office):
    """Checks each change as it is made."""

    def apply(self, command, by=OPERATOR):
        given, before = self.item, deepcopy(self.item)
        try:
            change = super().apply(command, by)
        except Refusal:
            assert self.item == before
            return None
        assert given == before
        evaluated = change.item.decision is not given.decision
        if evaluated or change.item.responsible != before.responsible:
            self.check_holder(before, change.item)
        if evaluated or change.new_holder or change.item.status is not before.status:
            self.check_table(change.item)
        for event in change.events:
            assert describe(event)
            assert documents.read_event(documents.encode(event)) == event
            if event.name in ("reminded", "escalated"):
                assert event.at < before.expires_at
            if event.name in ("reminded", "escalated", "expired"):
                assert not before.is_finished
            if event.name in ("accepted", "claimed", "pulled"):
                assert before.responsible is None, "a second winner"
        return change

    def check_holder(self, before, item):
        """Judged as they came to it: this pull is not yet counted, `@manager` not yet theirs."""
        views = [
            replace(item, pulls=before.pulls, assignee=holder, owner=None)
            for holder in (before.responsible, None)
        ]
        if item.responsible:
            assert not all(blocked(item.responsible, view, self.world.directory) for view in views)

    def check_table(self, item):
        slot, queued = what_is_set(item)
        assert {name for name in ("assignee", "owner") if getattr(item, name)} <= {slot}
        assert item.queue == (item.step.queue if queued else None)


class OneItem(RuleBasedStateMachine):
    @initialize(
        first=steps("first"),
        second=steps("second"),
        deadline=deadlines,
        kind=one_of(Kind),
        draft=one_of((False, False, False, True)),
    )
    def create(self, first, second, **details):
        self.office = CheckedOffice(groups={"team": "ann bob cat", "all": "dan team r1"})
        self.new = lambda: self.office.create(
            first, second, creator="ann", fields={"who": "bob"}, **details
        )
        self.new()

    def act(self, command, by):
        self.office.apply(
            command, self.office.item.responsible or OPERATOR if by == "holder" else by
        )

    def pick(self, records, back):
        own = [r for r in records.values() if r.item_id == self.office.item.id]
        own = [r for r in own if r.state != "skipped"]
        return own[-1 - back % len(own)] if own else None

    @precondition(lambda self: self.office.item.status is Status.CLOSED)
    @rule()
    def start_another(self):
        self.new()

    @rule(back=one_of((0, 0, 1, 2)), answer=one_of((do.Accept, do.Decline)))
    def answer_by_link(self, back, answer):
        if offer := self.pick(self.office.world.offers, back):
            self.act(answer(offer.reference), Actor(offer.user, Via.LINK))

    @rule(back=one_of((0, 0, 1)), link=one_of((do.ReleaseHold, do.FinishHold)))
    def use_a_hold(self, back, link):
        if hold := self.pick(self.office.world.holds, back):
            self.act(link(hold.reference), Actor(hold.user, Via.LINK))

    @rule(
        to=one_of(("offers", "holds")),
        back=st.integers(0, 2),
        decision=one_of(("accept", "decline", "done", "unclear")),
        age=one_of((0, 2)),
    )
    def reply(self, to, back, decision, age):
        if subject := self.pick(getattr(self.office.world, to), back):
            at = self.office.now - timedelta(hours=age)
            change = self.office.reply(subject.user, decision, to=subject.reference, at=at)
            assert change.events, "a reply left no trace"

    @rule(rival=st.none() | users)
    def a_timely_accept_is_found_late(self, rival):
        for offer in list(self.office.item.offers.values())[:1]:
            at = self.office.now
            self.office.wait("1h")
            if rival:
                self.act(do.Assign(rival), OPERATOR)
            self.office.reply(offer.user, "accept", to=offer.reference, at=at)

    @rule(back=st.integers(0, 2), report=one_of(("sent", "bounced", "undelivered", "automatic")))
    def mail_server_reports(self, back, report):
        if offer := self.pick(self.office.world.offers, back):
            reports = {
                "sent": do.OffersSent({offer.reference: self.office.now}),
                "bounced": do.OfferBounced(offer.reference, "no such user"),
                "undelivered": do.OfferUndelivered(offer.reference, "mailbox full"),
                "automatic": do.AutoReply(offer.reference),
            }
            self.act(reports[report], DIBS)

    @rule(up=st.booleans())
    def mail_comes_and_goes(self, up):
        self.office.mail_is_up = up

    @rule(command=one_of((do.Claim, do.Pull, do.Assign)), user=users)
    def hand_over(self, command, user):
        self.act(command(user), OPERATOR)

    @rule(
        command=one_of(
            (
                *(do.Release(), do.Release(), do.Done(), do.Done(), do.Restart()),
                *(do.Move("first"), do.Move("second"), do.Cancel(), do.Fail("a bug")),
            )
        ),
        by=actors,
    )
    def command(self, command, by):
        self.act(command, by)

    @rule(edit=edits, status=st.none() | one_of(Status), extra=extras, by=actors)
    def update(self, edit, status, extra, by):
        self.act(do.Update(edit=edit, status=status, **extra), by)

    @rule(name=users, change=user_changes, recheck=st.booleans())
    def change_a_user(self, name, change, recheck):
        self.office.set_user(name, **change)
        if recheck:
            self.act(do.Recheck(), DIBS)

    @rule(members=st.lists(users, max_size=4).map(" ".join))
    def change_a_group(self, members):
        self.office.set_group("team", members)

    @rule(length=one_of(("25m", "1h", "3h", "26h")), running=st.booleans())
    def time_passes(self, length, running):
        (self.office.wait if running else self.office.skip)(length)

    @rule(length=one_of(("3h", "3d")), by=one_of((do.Move("first"), do.Update(status=Status.TODO))))
    def opened_again_later(self, length, by):
        self.act(do.Update(status=Status.RESOLVED), OPERATOR)
        self.office.wait(length)
        self.act(by, OPERATOR)

    @rule()
    def timers_fire_and_are_then_not_due(self):
        self.office.fire()
        assert all(at > self.office.now for at in timers_of(self.office.item) if at)

    @invariant()
    def nobody_is_asked_twice_in_a_round(self):
        asked = Counter(
            (offer.item_id, offer.round, offer.user)
            for offer in self.office.world.offers.values()
            if offer.state not in ("skipped", "withdrawn")
        )
        assert set(asked.values()) <= {1}

    @invariant()
    def offers_are_open_only_while_someone_is_needed(self):
        item, offers = self.office.item, self.office.world.offers
        assert item.offers == {key: o for key, o in offers.items() if o.state == "open"}
        assert len(item.offers) <= 1 or item.step.order is Order.BLAST
        if item.offers:
            assert (item.needs_work, item.responsible) == (True, None)
            assert not item.left_out & set(self.office.open_offers)

    @invariant()
    def at_most_one_person_has_it(self):
        item = self.office.item
        held = [hold for hold in self.office.world.holds.values() if hold.state == "held"]
        assert not (item.assignee and item.owner)
        assert held == ([item.hold] if item.responsible and item.can_be_held else [])
        assert all((hold.user, hold.visit) == (item.responsible, item.visit) for hold in held)

    @invariant()
    def an_item_that_needs_someone_is_never_forgotten(self):
        item = self.office.item
        given_up = any(raised.kind == "nobody_accepted" for raised in item.exceptions)
        waits = not item.step.notify and (item.queue or not item.step.allocate)
        if item.needs_work and not item.responsible:
            assert item.offers or given_up or waits
        assert not (given_up and (item.responsible or item.offers))

    @invariant()
    def a_finished_item_has_no_timers(self):
        item = self.office.item
        assert item.can_be_held or not any(timers_of(item))
        assert item.is_finished == (item.resolution is not None)

    @invariant()
    def the_scanner_is_woken_only_if_it_has_work(self):
        item = self.office.item
        scan_at = timers_of(item).scan_at
        assert scan_at is None or next_scan_action(item, scan_at)

    @invariant()
    def the_item_survives_storage(self):
        row = documents.item_row(self.office.item)
        stored = SimpleNamespace(**row)
        assert documents.read_item(stored) == self.office.item


TestOneItem = OneItem.TestCase
TestOneItem.settings = settings(
    max_examples=150,
    stateful_step_count=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

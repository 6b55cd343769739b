"""When allocation looks again, and what it sets and clears."""

from datetime import timedelta

import pytest

from agent.core import commands as do
from agent.core.events import DIBS
from agent.core.item import Kind, Status
from agent.core.refusals import Conflict, Forbidden, Invalid
from agent.core.workflow import Allocate
from tests.support.rules import START, step

LATER = START + timedelta(days=2)
TICKET, CASE, ACTION = Kind.TICKET, Kind.CASE, Kind.ACTION
BY_RULE = step(allocate=Allocate(primary="ann", secondary="bob"), queue="desk", peer_review=True)


def with_a_holder_who_would_lose_it(office, kind):
    """Any evaluation from here on takes the item from ann, so a missing one shows."""
    office.create(BY_RULE, kind=kind)
    office.set_user("ann", modes=frozenset())
    assert office.item.responsible == "ann"


@pytest.mark.parametrize(
    ("kind", "update", "trigger"),
    [
        *((kind, {"status": Status.IN_PROGRESS}, "status_changed") for kind in Kind),
        *((kind, {"wait_type": "customer"}, "wait_type_changed") for kind in Kind),
        *((kind, {"follow_up_at": LATER}, "follow_up_changed") for kind in Kind),
        *((kind, {"wait_until": LATER}, "wait_date_changed") for kind in Kind),
        (CASE, {"waiting_for": "parts"}, "waiting_for_changed"),
        (TICKET, {"context": "berlin"}, "context_changed"),
        (TICKET, {"category": "billing"}, "category_changed"),
        (ACTION, {"in_peer_review": True}, "peer_review_changed"),
        *((kind, {"new_information": True}, "new_information") for kind in Kind),
        (TICKET, {"note": "Any news?"}, "new_information"),
        (CASE, {"needs_attention": True}, "case_met_a_problem"),
    ],
)
def test_a_trigger_allocates_again(office, kind, update, trigger):
    with_a_holder_who_would_lose_it(office, kind)
    office.update(**update)
    assert (office.item.responsible, office.item.decision.triggers) == ("bob", (trigger,))


@pytest.mark.parametrize(
    ("command", "trigger"),
    [
        (do.Move("work"), "entered_step"),
        (do.Release(), "handed_back"),
        (do.Done(), "peer_review_changed"),
        (do.Recheck(), "holder_retired"),
    ],
)
def test_a_command_allocates_again(office, command, trigger):
    with_a_holder_who_would_lose_it(office, ACTION)
    office.set_user("ann", retired=True)
    office.apply(command)
    assert (office.item.responsible, office.item.decision.triggers) == ("bob", (trigger,))


def test_creation_allocates(office):
    office.create(BY_RULE)
    assert (office.take_mail(), office.item.decision.triggers) == (
        ["responsible:ann"],
        ("created",),
    )


@pytest.mark.parametrize(
    ("kind", "by", "update"),
    [
        (TICKET, "cat", {"title": "New", "body": "New", "url": "https://example.org"}),
        (TICKET, "cat", {"fields": {"colour": "red"}}),
        (TICKET, "cat", {"expires_at": LATER}),
        (TICKET, "cat", {"keep_with_me": True}),
        (TICKET, "cat", {"status": Status.TODO, "category": None, "wait_type": None}),
        (TICKET, "ann", {"note": "Working on it"}),
        (TICKET, "cat", {"waiting_for": "parts"}),
        (ACTION, "cat", {"waiting_for": "parts", "context": "berlin", "category": "billing"}),
        (CASE, "cat", {"context": "berlin", "category": "billing"}),
    ],
)
def test_any_other_change_leaves_the_allocation_alone(office, kind, by, update):
    with_a_holder_who_would_lose_it(office, kind)
    before = office.slots, office.item.decision
    office.skip("1h")
    office.update(by, **update)
    for command in (do.Tick(office.now), do.Scan(), do.Recheck()):
        office.apply(command, DIBS)
    assert (office.slots, office.item.decision) == before


ASSIGNEE, QUEUED, OWNER = ("ann", None, None), ("ann", None, "desk"), (None, "ann", None)
NOT_DRAFT = (Status.TODO, Status.IN_PROGRESS, Status.WAITING, Status.RESOLVED)


@pytest.mark.parametrize(
    ("kinds", "statuses", "flag", "slots"),
    [
        (Kind, [Status.CLOSED], None, (None, None, None)),
        (Kind, [Status.CLOSED], "new_information", (None, None, None)),
        (Kind, [Status.DRAFT], None, ASSIGNEE),
        (Kind, [Status.DRAFT], "new_information", ASSIGNEE),
        (Kind, NOT_DRAFT, "new_information", QUEUED),
        ([CASE], NOT_DRAFT, "needs_attention", QUEUED),
        ([TICKET, ACTION], [Status.TODO, Status.IN_PROGRESS], None, QUEUED),
        ([CASE], [Status.TODO, Status.IN_PROGRESS], None, OWNER),
        (Kind, [Status.RESOLVED, Status.WAITING], None, OWNER),
    ],
)
@pytest.mark.parametrize("first_step", [BY_RULE, step("ann", queue="desk")], ids=["rule", "offer"])
def test_what_is_set_and_what_is_cleared(office, first_step, kinds, statuses, flag, slots):
    for kind in kinds:
        for status in statuses:
            office.create(first_step, kind=kind)
            if office.open_offers:
                office.accept("ann")
            office.update(status=status, **({flag: True} if flag else {}))
            assert office.slots == slots, (kind, status)


def test_whoever_accepted_keeps_the_item_through_waiting_and_back(office):
    office.create(step("team"))
    office.accept("ann")
    office.take_mail()
    office.update("bob", status=Status.WAITING, category="billing", wait_type="customer")
    office.update("bob", status=Status.TODO)
    assert (office.slots, office.item.wait_type, office.notices) == (ASSIGNEE, None, [])


def test_status_history_begins_with_a_draft_row(office):
    office.create(step("ann"))
    office.accept("ann")
    assert [row.status for row in office.item.status_history] == ["draft", "todo", "in_progress"]


def test_a_draft_asks_and_informs_nobody_until_it_is_to_do(office):
    office.create(step("ann", inform="dan", limit="1h"), draft=True)
    office.wait("9d")
    assert office.notices == []
    office.update(status=Status.TODO)
    assert office.take_mail() == ["inform:dan", "offer:ann"]


@pytest.mark.parametrize("status", [Status.DRAFT, Status.WAITING, Status.RESOLVED])
def test_resting_withdraws_offers_and_coming_back_starts_a_new_round(office, status):
    office.create(step("team"))
    office.decline("ann")
    office.take_mail()
    office.update(status=status)
    office.wait("9d")
    assert office.take_mail() == ["withdrawn:bob"]
    office.update(status=Status.TODO)
    assert office.open_offers == ["ann"]


def test_coming_back_to_a_holder_who_is_no_longer_valid_starts_a_new_round(office):
    office.create(step("team"))
    office.decline("ann")
    office.accept("bob")
    office.update(status=Status.WAITING, follow_up_at=LATER)
    office.set_user("bob", modes=frozenset())
    office.wait("2d")
    assert (office.open_offers, office.mailed("relieved")) == (["ann"], ["bob"])


@pytest.mark.parametrize("date", ["follow_up_at", "wait_until"])
def test_a_date_that_arrives_returns_the_item_to_its_holder(office, date):
    office.create(step("ann"))
    office.accept("ann")
    office.update("ann", status=Status.WAITING, **{date: LATER})
    office.wait("9d")
    assert (office.item.status, office.slots) == ("todo", ASSIGNEE)
    assert [event.at for event in office.named("resumed")] == [LATER]
    assert office.mailed("news") == ["ann"]


@pytest.mark.parametrize("status", [Status.WAITING, Status.RESOLVED])
def test_new_information_starts_a_round_for_a_resting_item_that_nobody_has(office, status):
    office.create(step("team"))
    office.update(status=status)
    office.update("eve", note="It broke again")
    assert office.open_offers == ["ann"]


@pytest.mark.parametrize(
    "command",
    [do.Update(acknowledge=True), do.Done(), do.Move("work"), do.Update(status=Status.WAITING)],
    ids=repr,
)
def test_flags_reach_the_holder_and_clear(office, command):
    office.create(step("ann"), kind=CASE)
    office.accept("ann")
    office.update("eve", note="It broke again", needs_attention=True)
    office.update("ann", note="Seen", title="Broken")
    assert (office.item.new_information, office.item.needs_attention) == (True, True)
    assert office.mailed("news") == ["ann"]
    office.apply(command, "ann")
    assert (office.item.new_information, office.item.needs_attention) == (False, False)


def test_a_note_is_news_unless_it_explains_a_change_of_status(office):
    office.create(step())
    office.update("eve", status=Status.WAITING, note="Asked the customer")
    assert not office.item.new_information
    office.update("eve", status=Status.WAITING, note="They answered")
    assert office.item.new_information


def test_acknowledging_is_no_trigger_but_leaves_nothing_to_do_on_a_resolved_item(office):
    office.create(BY_RULE)
    office.apply(do.Done())
    office.update("eve", note="Thanks!")
    before = office.slots, office.item.decision
    assert office.item.inbox == "ann"
    office.update("ann", acknowledge=True)
    assert (office.slots, office.item.decision) == before
    assert (office.item.inbox, office.item.hold) == (None, None)


def test_an_acknowledged_waiting_item_cannot_be_pulled(office):
    office.create(step(queue="desk"))
    office.update(status=Status.WAITING, new_information=True)
    office.update(acknowledge=True)
    with pytest.raises(Conflict):
        office.apply(do.Pull("ann"))


def test_a_flagged_case_that_loses_its_holder_is_not_left_in_a_queue(office):
    office.create(step("ann", queue="desk"), kind=CASE)
    office.accept("ann")
    office.update(needs_attention=True)
    office.set_user("ann", retired=True)
    office.apply(do.Recheck(), DIBS)
    assert (office.item.status, office.slots) == ("todo", (None, None, None))


@pytest.mark.parametrize("update", ["needs_attention", "in_peer_review", "keep_with_me"])
def test_an_update_that_makes_no_sense_is_refused(office, update):
    office.create(step())
    with pytest.raises(Invalid):
        office.update(**{update: True})


def test_only_the_authorized_and_the_creator_may_update(office):
    office.create(step(authorized="team"), creator="dan")
    office.update("dan", title="By its creator")
    with pytest.raises(Forbidden, match="eve may not update"):
        office.update("eve", title="By an outsider")

"""Whom allocation chooses."""

from collections import Counter

import pytest

from agent.core import commands as do
from agent.core.directory import Absence, Directory
from agent.core.item import Kind, Status
from agent.core.workflow import Allocate
from tests.support.rules import Office, step


def by_rule(primary=None, secondary=None, **settings):
    return step(allocate=Allocate(primary=primary, secondary=secondary), **settings)


def disqualify(office, *names):
    for name in names:
        office.set_user(name, modes=frozenset())


def chosen(office):
    return office.item.responsible, office.item.decision.trials[-1].rule


def succession(office, **trigger):
    """Everyone the rules would choose, in order, if each before them were invalid."""
    item, order = office.item, []
    while True:
        office.world.items[item.id] = item
        office.update(**trigger)
        if office.item.responsible is None:
            return order
        order.append(chosen(office))
        disqualify(office, office.item.responsible)


def test_the_order_for_an_action():
    office = Office(["holder", "keeper", "updater", "second", "first", "veteran", "lead", "deputy"])
    work = by_rule("@field:lead", "deputy")
    office.create(work, kind=Kind.ACTION, case_id=7, fields={"lead": "veteran"})
    office.apply(do.Done())
    everyone_valid = office.world.directory
    office.world.directory = Directory([])  # so that creating it makes nobody an earlier assignee
    office.create(work, kind=Kind.ACTION, case_id=7, fields={"lead": "lead"})
    office.world.directory = everyone_valid
    for name in ("first", "second", "holder"):
        office.apply(do.Assign(name))
    office.update("keeper", keep_with_me=True)
    office.update("updater", title="Changed")
    assert succession(office, wait_type="parts") == [
        ("holder", "present_holder"),
        ("keeper", "keep_with_me"),
        ("updater", "last_updater"),
        ("second", "earlier_assignees"),
        ("first", "earlier_assignees"),
        ("veteran", "same_action_in_case"),
        ("lead", "primary_user"),
        ("deputy", "secondary_user"),
    ]


def test_the_order_for_a_recategorised_ticket_that_comes_back_from_waiting(office):
    office.create(by_rule("dan"))
    office.apply(do.Assign("bob"))
    office.update(status=Status.WAITING, wait_type="customer")
    office.update("ann", keep_with_me=True)
    assert succession(office, by="cat", status=Status.TODO, category="billing") == [
        ("ann", "keep_with_me"),
        ("bob", "previous_owner"),
        ("cat", "recategoriser"),
        ("dan", "primary_user"),
    ]


def test_the_order_for_a_case(office):
    office.set_group("team", "bob")
    office.set_group("others", "cat")
    office.create(by_rule("team", "others"), kind=Kind.CASE, creator="dan")
    office.apply(do.Assign("eve"))
    office.update("ann", title="Changed")
    assert succession(office, needs_attention=True) == [
        ("eve", "previous_owner"),
        ("ann", "last_updater"),
        ("bob", "primary_position"),  # was its owner, which is not an earlier assignee
        ("cat", "secondary_position"),
        ("dan", "case_starter"),
    ]


def test_a_secondary_user_comes_before_a_primary_position(office):
    office.create(by_rule("team", "eve"))
    assert chosen(office) == ("eve", "secondary_user")


@pytest.mark.parametrize("kind", [Kind.TICKET, Kind.ACTION])
def test_only_a_case_falls_to_its_creator(office, kind):
    office.create(by_rule("empty"), kind=kind, creator="dan")
    assert office.item.responsible is None


@pytest.mark.parametrize(
    ("before", "update", "expected"),
    [
        (Status.IN_PROGRESS, {}, ("ann", "primary_user")),
        (Status.WAITING, {}, ("ann", "primary_user")),
        (Status.IN_PROGRESS, {"wait_type": "customer"}, ("cat", "recategoriser")),
        (Status.RESOLVED, {}, ("cat", "recategoriser")),
    ],
)
def test_a_new_category_sets_aside_the_holder_and_the_history(office, before, update, expected):
    office.create(by_rule("ann"))
    office.apply(do.Assign("bob"))
    office.update("bob", status=before)
    office.update("cat", category="billing", **update)
    assert chosen(office) == expected
    assert office.mailed("relieved") == ["ann", "bob"]


@pytest.mark.parametrize(
    ("kind", "update", "expected"),
    [
        (Kind.TICKET, {"wait_type": "parts"}, "bob"),
        (Kind.TICKET, {"status": Status.IN_PROGRESS}, "cat"),
        (Kind.ACTION, {"wait_type": "parts"}, "cat"),
        (Kind.CASE, {"wait_type": "parts"}, "cat"),
    ],
)
def test_a_tickets_history_counts_only_past_its_first_status(office, kind, update, expected):
    office.create(by_rule("ann", "bob"), kind=kind)
    disqualify(office, "ann")
    office.update("cat", **update)
    assert office.item.responsible == expected


@pytest.mark.parametrize("command", [do.Done(), do.Move("next")], ids=repr)
@pytest.mark.parametrize("kind", Kind)
def test_finishing_one_step_does_not_hand_you_the_next(office, kind, command):
    office.create(step("ann"), by_rule("bob", name="next"), kind=kind)
    office.accept("ann")
    office.apply(command, "ann")
    assert chosen(office) == ("bob", "primary_user")


@pytest.mark.parametrize(
    ("details", "expected"),
    [
        ({}, "bob"),
        ({"ad_hoc": True}, "ann"),
        ({"case_id": 8}, "ann"),
        ({"workflow": "other"}, "ann"),
    ],
)
def test_only_the_same_completed_action_in_the_same_case_counts(office, details, expected):
    for worker, end in (("cat", do.Done()), ("bob", do.Done()), ("dan", do.Cancel())):
        office.create(by_rule("ann"), kind=Kind.ACTION, case_id=7)
        office.apply(do.Assign(worker))
        office.apply(end)
    office.create(by_rule("ann"), kind=Kind.ACTION, **{"case_id": 7} | details)
    assert office.item.assignee == expected


def test_in_peer_review_the_same_action_goes_to_whoever_reviewed_it(office):
    action = {"kind": Kind.ACTION, "case_id": 7, "peer_review": True}
    office.create(by_rule("team"), **action)
    for worker in ("dan", "eve"):
        office.apply(do.Assign(worker))
        office.apply(do.Done(), worker)
    office.create(by_rule("team"), **action)
    assert office.item.assignee == "dan"
    office.apply(do.Done(), "dan")
    assert chosen(office) == ("eve", "same_action_in_case")


@pytest.mark.parametrize("kind", Kind)
def test_a_position_shares_work_evenly(office, kind):
    holders = [office.create(by_rule("team"), kind=kind).item.responsible for _ in range(30)]
    assert Counter(holders) == {"ann": 10, "bob": 10, "cat": 10}


def test_the_smallest_inbox_wins_then_the_least_recently_assigned_then_the_name(office):
    office.set_group("team", "cat bob ann")
    holders = []
    for status in (Status.TODO, Status.WAITING, Status.RESOLVED, Status.CLOSED, Status.TODO):
        holders.append(office.create(by_rule("team")).item.assignee)
        office.update(status=status)
    assert holders == ["ann", "bob", "cat", "bob", "cat"]


def test_an_item_does_not_count_against_its_last_holder_in_its_own_allocation(office):
    office.set_group("team", "ann bob")
    office.create(by_rule("bob"))
    office.create(by_rule("ann"), by_rule("team", name="next"))
    office.apply(do.Done())
    assert office.item.assignee == "ann"


def test_keep_with_me_lasts_across_steps_until_someone_else_takes_the_item(office):
    office.create(by_rule("ann"), by_rule("bob", name="next"))
    office.update("ann", keep_with_me=True)
    office.apply(do.Done(), "ann")
    assert chosen(office) == ("ann", "keep_with_me")
    office.apply(do.Assign("cat"))
    assert office.item.keep_with is None


@pytest.mark.parametrize("command", [do.Release(), do.Update(keep_with_me=False)], ids=repr)
def test_keep_with_me_is_given_up_only_by_its_own_person(office, command):
    office.create(by_rule("ann"))
    office.update("ann", keep_with_me=True)
    office.update("bob", keep_with_me=False)
    assert office.item.keep_with == "ann"
    office.apply(command, "ann")
    assert office.item.keep_with is None


@pytest.mark.parametrize(
    ("settings", "mail"),
    [({"notify": "dan"}, ["offer:dan"]), ({"queue": "desk"}, []), ({}, ["exception:admin"])],
)
def test_when_the_rules_find_nobody(office, settings, mail):
    office.create(by_rule("empty", **settings))
    assert (office.item.responsible, office.take_mail()) == (None, mail)


def test_being_away_does_not_stop_allocation(office):
    today = office.now.date()
    office.set_user("ann", away=(Absence(today, today, "bob"),))
    office.create(by_rule("ann"))
    assert office.item.assignee == "ann"


def test_the_decision_records_each_rule_each_candidate_and_why(office):
    office.set_user("ann", retired=True)
    office.create(by_rule("team", "dan", authorized="team"))
    trials = office.item.decision.trials
    assert [trial.rule for trial in trials] == [
        *("present_holder", "keep_with_me", "previous_owner", "recategoriser", "last_updater"),
        *("earlier_assignees", "same_action_in_case", "primary_user", "secondary_user"),
        "primary_position",
    ]
    assert [(c.user, c.blocked_by, c.reason) for trial in trials for c in trial.candidates] == [
        ("dan", "no_permission", "is not authorized for this step"),
        ("ann", "retired", "is retired"),
        ("bob", None, None),
        ("cat", None, "comes after bob"),
    ]


def test_a_huge_position_is_searched_to_its_end_but_not_listed_whole():
    names = [f"p{number:03}" for number in range(120)]
    office = Office(names)
    office.create(by_rule("@everyone", authorized="p110"))
    trial = office.item.decision.trials[-1]
    assert (office.item.assignee, len(trial.candidates), trial.unlisted) == ("p110", 51, 69)

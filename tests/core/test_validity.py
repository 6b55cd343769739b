"""Who may have an item: the checks, peer review, robots and queues."""

from contextlib import suppress

import pytest
from msgspec.structs import replace

from agent.core import commands as do
from agent.core.directory import Mode
from agent.core.item import Kind, Status
from agent.core.refusals import Conflict, Forbidden, Invalid
from agent.core.validity import blocked
from agent.core.workflow import Allocate, DeadlinePolicy
from tests.support.rules import Office, span, step

ACTION = {"kind": Kind.ACTION}
REVIEWED = ACTION | {"peer_review": True, "robot_farm": "farm"}
IN_REVIEW = REVIEWED | {"in_peer_review": True}
ANN = frozenset({"ann"})


@pytest.mark.parametrize(
    ("name", "user", "item", "check"),
    [
        ("ann", {}, {}, None),
        ("ann", {"modes": {Mode.TEST}}, {}, "wrong_mode"),
        ("ann", {"modes": {Mode.LIVE}}, {"mode": Mode.TEST}, "wrong_mode"),
        ("ann", {"modes": {Mode.TEST}}, {"mode": Mode.TEST}, None),
        ("ann", {"retired": True}, {}, "retired"),
        ("dan", {}, {}, "no_permission"),
        ("r1", {}, {}, None),
        ("r1", {"suspended": True}, {}, "suspended_robot"),
        ("r1", {}, {"pulls": {"r1": 3, "r2": 9}}, None),
        ("r1", {}, {"pulls": {"r1": 4}}, "robot_pulled_too_often"),
        ("ann", {}, {"pulls": {"ann": 4}}, None),
        ("r1", {}, REVIEWED, None),
        ("r1", {}, IN_REVIEW, "robot_in_peer_review"),
        ("r1", {}, ACTION, "no_robot_farm"),
        ("r2", {}, REVIEWED, "outside_robot_farm"),
        ("r1", {}, {"kind": Kind.CASE}, "robot_on_case"),
        ("ann", {}, IN_REVIEW | {"doers": ANN}, "reviewing_own_work"),
        ("ann", {}, IN_REVIEW | {"doers": ANN, "manual": False}, None),
        ("ann", {}, IN_REVIEW | {"reviewers": ANN}, None),
        ("ann", {}, REVIEWED | {"reviewers": ANN}, "doing_reviewed_work"),
        ("ann", {}, REVIEWED | {"reviewers": ANN, "manual": False}, None),
        ("ann", {}, REVIEWED | {"doers": ANN}, None),
    ],
)
def test_each_check(office, name, user, item, check):
    office.create(step(authorized="team"))
    office.set_user(name, **user)
    block = blocked(name, replace(office.item, **item), office.world.directory)
    assert (block and block.check) == check


@pytest.mark.parametrize(
    ("command", "refusal"),
    [
        (do.Claim("dan"), Forbidden),
        (do.Assign("dan"), Forbidden),
        (do.Assign("nobody"), Forbidden),
        (do.Pull("dan"), Conflict),
    ],
)
def test_the_checks_bind_the_operator_too(office, command, refusal):
    office.create(step(authorized="team", queue="desk"))
    with pytest.raises(refusal):
        office.apply(command)


def test_a_manager_who_takes_an_item_meant_for_managers_stays_authorized(office):
    office.set_user("ann", manager="bob")
    office.create(step("@manager", authorized="@manager"), creator="ann")
    office.accept("bob")
    office.update("ann", note="Any news?")
    assert office.item.assignee == "bob"


def test_whoever_touched_an_action_is_not_asked_to_review_it(office):
    office.create(step("team", peer_review=True), step(name="next"), **ACTION)
    office.accept("ann")
    office.update("bob", title="Helped")
    office.apply(do.Done(), "ann")
    assert (office.item.step_name, office.item.in_peer_review) == ("work", True)
    assert (office.item.responsible, office.open_offers) == (None, ["cat"])
    assert office.reply("ann", "done", to=office.hold_of("ann")).standing == "done"
    assert office.item.in_peer_review
    office.accept("cat")
    office.apply(do.Done(), "cat")
    assert (office.item.step_name, office.item.in_peer_review) == ("next", False)


def test_a_review_that_is_sent_back_returns_to_the_doer(office):
    office.create(step(allocate=Allocate(primary="team")), **REVIEWED)
    office.update("ann", keep_with_me=True)
    office.apply(do.Done(), "ann")
    assert office.item.assignee == "bob"
    office.update("bob", in_peer_review=False, note="The totals are wrong")
    assert office.item.assignee == "ann"
    with pytest.raises(Forbidden, match="reviewed this action"):
        office.apply(do.Assign("bob"))


def test_a_holder_whose_work_the_operator_submits_does_not_review_it(office):
    office.create(step(allocate=Allocate(primary="ann")), **REVIEWED)
    office.update(in_peer_review=True)
    assert office.item.assignee is None


@pytest.mark.parametrize("details", [{"case_id": 1}, {"peer_review": True}, {"robot_farm": "farm"}])
def test_a_ticket_cannot_have_what_only_actions_have(office, details):
    with pytest.raises(Invalid, match="Only an action"):
        office.create(step(), **details)


def test_a_robot_pulls_and_finishes_and_is_never_mailed(office):
    office.create(step(queue="desk", robot_farm="farm", inform="r1"), **ACTION)
    office.apply(do.Pull("r1"), "r1")
    assert (office.item.assignee, office.item.status) == ("r1", "in_progress")
    with pytest.raises(Conflict):
        office.apply(do.Pull("ann"), "ann")
    office.apply(do.Done(), "r1")
    assert (office.item.owner, office.notices) == ("r1", [])


def test_a_robots_fourth_pull_succeeds_and_its_fifth_is_blocked(office):
    office.create(step(queue="desk"))
    for _ in range(4):
        office.apply(do.Pull("r1"), "r1")
        office.apply(do.Release(), "r1")
    assert office.who("rejected") == ["r1"] * 4
    assert (office.slots, office.item.rejected_by_robot) == ((None, None, "desk"), True)
    with pytest.raises(Conflict):
        office.apply(do.Pull("r1"), "r1")


def test_a_robot_that_rejected_an_item_regains_it_only_by_pulling(office):
    deadline = DeadlinePolicy(
        after=span("9d"),
        first_reminder=span("8d"),
        frequency=span("1d"),
        reminders=0,
        escalate_to=("r1",),
    )
    work = step("empty", allocate=Allocate(primary="r1"), queue="desk", fallback="r1")
    office.create(work, deadline=deadline)
    office.apply(do.Release(), "r1")
    office.apply(do.Restart())
    office.update(new_information=True)
    office.wait("2d")
    for command in (do.Claim("r1"), do.Assign("r1")):
        with pytest.raises(Forbidden, match="only by pulling"):
            office.apply(command)
    office.apply(do.Pull("r1"), "r1")
    assert office.item.assignee == "r1"


@pytest.mark.parametrize(
    ("settings", "team", "pullers"),
    [
        ({"queue": "open"}, None, ["ann", "bob", "cat", "dan"]),
        ({"queue": "desk"}, None, ["ann", "bob", "cat"]),
        ({"queue": "open", "team": "night"}, "night", ["cat", "dan"]),
        ({"queue": "desk", "team": "@field:shift"}, "night", ["cat"]),
        ({}, None, []),
    ],
)
def test_a_queue_is_set_by_name_or_by_name_for_a_team(settings, team, pullers):
    office = Office(groups={"day": "ann bob cat", "night": "cat dan"}, queues={"desk": ("day",)})
    pulled = []
    for name in ("ann", "bob", "cat", "dan"):
        office.create(step(**settings), fields={"shift": "Night"})
        assert (office.item.queue, office.item.team) == (settings.get("queue"), team)
        with suppress(Conflict):
            pulled.append(office.apply(do.Pull(name), name).item.assignee)
    assert pulled == pullers


def test_a_doer_cannot_skip_the_review_by_resolving(office):
    office.create(step(allocate=Allocate(primary="ann")), **REVIEWED)
    with pytest.raises(Forbidden, match="skip the peer review"):
        office.update("ann", status=Status.RESOLVED)


def test_closing_unfinished_work_cancels_it_and_never_counts_as_done(office):
    office.create(step(allocate=Allocate(primary="ann")), **REVIEWED)
    office.update("ann", status=Status.CLOSED)
    assert (office.item.resolution, len(office.named("cancelled"))) == ("cancelled", 1)

"""Claims, assignment, hand-backs, holds, and an item's way through its steps."""

import pytest

from agent.core import commands as do
from agent.core.events import DIBS, Actor, Via
from agent.core.item import Status
from agent.core.notices import is_pointless
from agent.core.refusals import Conflict, Forbidden, Invalid
from agent.core.timers import timers_of
from agent.core.workflow import Allocate, DeadlinePolicy, Order
from tests.support.rules import span, step

ANNS_LINK = Actor("ann", Via.LINK)


@pytest.mark.parametrize("user", ["ann", "cat", "eve"])
@pytest.mark.parametrize("delay", ["90m", "9d"])
def test_anyone_on_the_steps_lists_may_claim_even_after_the_exception(office, user, delay):
    office.create(step("team", exceptions="eve"))
    office.wait(delay)
    office.apply(do.Claim(user), user)
    assert (office.item.assignee, office.item.status) == (user, "in_progress")
    assert (office.open_offers, office.item.exception) == ([], None)
    assert office.mailed("responsible") == [user]


def test_claiming_answers_ones_own_offer(office):
    office.create(step("team"))
    office.apply(do.Claim("ann"), "ann")
    assert office.take_mail() == ["offer:ann", "responsible:ann"]
    assert office.accept("ann").standing == "accepted"


def test_claims_are_refused_to_outsiders_and_once_somebody_has_it(office):
    office.create(step("team", inform="dan"))
    with pytest.raises(Forbidden, match="not on the lists"):
        office.apply(do.Claim("dan"), "dan")
    office.accept("ann")
    with pytest.raises(Conflict, match="ann already has"):
        office.apply(do.Claim("bob"), "bob")


def test_a_silent_step_waits_in_its_queue_for_anyone_to_claim(office):
    office.create(step(queue="desk"))
    office.wait("99d")
    assert (office.slots, office.item.exception, office.notices) == ((None, None, "desk"), None, [])
    office.apply(do.Claim("eve"), "eve")
    assert office.slots == ("eve", None, "desk")


def test_assigning_tells_whoever_gains_and_whoever_loses(office):
    office.create(step("team"))
    office.apply(do.Assign("dan"), "admin")
    office.apply(do.Assign("eve"), "admin")
    office.apply(do.Assign("eve"), "admin")
    assert office.take_mail() == [
        *("offer:ann", "responsible:dan", "withdrawn:ann"),
        *("responsible:eve", "relieved:dan"),
    ]
    assert office.item.status == "todo"


@pytest.mark.parametrize(
    "command",
    [
        *(do.Claim("cat"), do.Pull("cat"), do.Assign("bob"), do.Release(), do.Restart()),
        *(do.Done(), do.Move("work"), do.Cancel(), do.Update(acknowledge=True)),
        *(do.Update(status=Status.RESOLVED), do.Update(status=Status.CLOSED)),
    ],
    ids=repr,
)
def test_a_bystander_may_not_dispose_of_an_item(office, command):
    office.create(step("team"), creator="eve")
    office.accept("ann")
    with pytest.raises(Forbidden, match="bob may not"):
        office.apply(command, "bob")


def test_a_hand_back_goes_on_with_the_rest_of_the_round(office):
    office.create(step("team dan"))
    office.decline("ann")
    office.accept("bob")
    office.apply(do.Release("ill"), "bob")
    assert (office.item.status, office.item.responsible) == ("todo", None)
    office.wait("1d")
    assert office.who("offered") == ["ann", "bob", "cat", "dan"]
    assert office.item.exception


@pytest.mark.parametrize("order", [Order.ORDERED, Order.BLAST])
def test_after_a_hand_back_withdrawn_offers_are_made_again(office, order):
    office.create(step("team", order=order))
    office.decline("ann")
    office.apply(do.Claim("cat"))
    office.apply(do.Release())
    assert office.open_offers == ["bob"]
    office.wait("1h")
    assert [turn["user"] for turn in office.named("exception")[0].data["turns"]] == [
        *("ann", "bob", "cat")
    ]


def test_whoever_handed_back_is_left_out_of_later_rounds_and_the_fallback(office):
    office.create(step("ann bob", rounds=2, fallback="ann cat"))
    office.accept("ann")
    office.apply(do.Release())
    office.wait("1d")
    assert (office.who("offered"), office.item.assignee) == (["ann", "bob", "bob"], "cat")


def test_after_a_hand_back_the_rules_come_before_the_round(office):
    office.create(step("ann cat", allocate=Allocate(primary="ann", secondary="bob")))
    office.apply(do.Release(), "ann")
    assert (office.item.assignee, office.open_offers) == ("bob", [])
    office.apply(do.Release(), "bob")
    assert (office.item.assignee, office.open_offers) == (None, ["cat"])


def test_whoever_handed_back_may_still_claim_and_is_asked_at_the_next_step(office):
    office.create(step("ann"), step("ann", name="next"))
    office.accept("ann")
    office.apply(do.Release())
    office.apply(do.Claim("ann"), "ann")
    office.apply(do.Release())
    office.apply(do.Done())
    assert office.open_offers == ["ann"]


@pytest.mark.parametrize(
    ("link", "standing"), [(do.FinishHold, "done"), (do.ReleaseHold, "released")]
)
def test_hold_links_are_never_tardy_and_never_touch_a_later_hold(office, link, standing):
    office.create(step("ann"), step("ann", name="next"))
    office.accept("ann")
    reference = office.notices[-1].reference
    office.wait("99d")
    assert office.apply(link(reference), ANNS_LINK).standing == standing
    office.apply(do.Claim("ann"))
    for again in (do.FinishHold, do.ReleaseHold):
        change = office.apply(again(reference), ANNS_LINK)
        assert (change.standing, change.events) == (standing, [])


def test_a_hold_lasts_through_waiting_and_ends_when_another_gets_the_item(office):
    office.create(step("ann"))
    office.accept("ann")
    mail = office.notices[-1]
    office.update(status=Status.WAITING)
    assert not is_pointless(mail, office.item)
    office.apply(do.Assign("bob"))
    assert is_pointless(mail, office.item)
    assert office.apply(do.FinishHold(mail.reference), ANNS_LINK).standing == "ended"
    with pytest.raises(Forbidden):
        office.apply(do.FinishHold(office.hold_of("bob")), ANNS_LINK)


def test_each_step_finds_its_own_person_and_the_last_resolves(office):
    deadline = DeadlinePolicy(after=span("14d"), first_reminder=span("7d"))
    office.create(step("ann"), step("bob", name="next", limit="1d"), deadline=deadline)
    office.accept("ann")
    office.apply(do.Done(), "ann")
    assert (office.item.step_name, office.item.status) == ("next", "todo")
    assert (office.slots, office.open_offers) == ((None, None, None), ["bob"])
    office.accept("bob")
    office.take_mail()
    office.apply(do.Done(), "bob")
    assert (office.item.status, office.slots) == ("resolved", (None, "bob", None))
    assert (office.notices, any(timers_of(office.item))) == ([], False)
    with pytest.raises(Conflict, match="already resolved"):
        office.apply(do.Done())


@pytest.mark.parametrize("command", [do.Done(), do.Update(status=Status.RESOLVED)], ids=repr)
@pytest.mark.parametrize("allocate", [None, Allocate(primary="ann")])
def test_the_finisher_becomes_the_owner_whoever_had_it(office, command, allocate):
    office.create(step(allocate=allocate))
    office.apply(do.Assign("admin"))
    office.apply(do.Release())
    office.apply(do.Assign("ann"))
    office.take_mail()
    office.apply(command, "admin")
    assert (office.slots, office.take_mail()) == ((None, "admin", None), ["relieved:ann"])


def test_done_for_a_named_step_cannot_finish_another(office):
    office.create(step(), step(name="next"))
    office.apply(do.Done("Work"))
    with pytest.raises(Conflict, match="is at step next"):
        office.apply(do.Done("work"))


def test_move_jumps_to_any_step_even_from_resolved(office):
    office.create(step("ann"), step(name="second"), step("cat", name="third"))
    office.accept("ann")
    office.take_mail()
    office.apply(do.Move("THIRD"))
    assert office.take_mail() == ["relieved:ann", "offer:cat"]
    office.apply(do.Done())
    office.apply(do.Move("work"))
    assert (office.item.status, office.item.resolution) == ("todo", None)
    assert office.open_offers == ["ann"]
    with pytest.raises(Invalid, match="its steps are work, second, third"):
        office.apply(do.Move("fourth"))


@pytest.mark.parametrize(
    "command",
    [
        *(do.Claim("ann"), do.Pull("ann"), do.Assign("ann"), do.Release(), do.Restart()),
        *(do.Done(), do.Move("work"), do.Cancel(), do.Update(status=Status.TODO)),
    ],
    ids=repr,
)
def test_closed_is_final(office, command):
    office.create(step("ann", queue="desk"))
    office.apply(do.Cancel())
    with pytest.raises(Conflict):
        office.apply(command)


def test_retiring_moves_on_from_the_person_asked_and_from_the_holder(office):
    office.create(step("team"))
    office.set_user("ann", retired=True)
    office.apply(do.Recheck(), DIBS)
    office.accept("bob")
    office.set_user("bob", retired=True)
    office.apply(do.Recheck(), DIBS)
    assert (office.item.status, office.item.responsible) == ("todo", None)
    assert office.take_mail() == ["offer:ann", "offer:bob", "responsible:bob", "offer:cat"]


def test_a_fault_of_ours_raises_one_exception_and_is_tried_again_later(office):
    office.create(step("ann bob"))
    office.skip("1h")
    for _ in range(2):
        office.apply(do.Fail("a bug"), DIBS)
    office.wait("14m")
    assert (office.mailed("exception"), office.open_offers) == (["admin"], ["ann"])
    office.wait("1m")
    assert (office.item.exception, office.open_offers) == (None, ["bob"])


@pytest.mark.parametrize("remedy", ["send", "claim"])
def test_an_offer_that_could_not_be_sent_keeps_its_exception_until_remedied(office, remedy):
    office.mail_is_up = False
    office.create(step("ann"), deadline=DeadlinePolicy(after=span("9d"), first_reminder=span("8d")))
    office.apply(do.Fail("the template is broken"), DIBS)
    office.wait("2d")
    assert (office.mailed("reminder"), office.item.exception.kind) == (["admin"], "cannot_process")
    if remedy == "send":
        office.send_offers()
    else:
        office.apply(do.Claim("ann"))
    assert office.item.exception is None


@pytest.mark.parametrize(
    "command", [do.Release(), do.Done(), do.Cancel(), do.Update(status=Status.CLOSED)], ids=repr
)
@pytest.mark.parametrize(("by", "mail"), [("admin", ["relieved:ann"]), ("ann", [])])
def test_a_holder_is_told_when_someone_else_ends_their_work(office, command, by, mail):
    office.create(step(), step(name="next"), creator="ann")
    office.apply(do.Claim("ann"))
    office.take_mail()
    office.apply(command, by)
    assert office.take_mail() == mail

"""Who is asked, in which order, and what happens when nobody accepts."""

from datetime import UTC, date, datetime, timedelta

import pytest

from agent.core.calendars import Calendar, Shift
from agent.core.commands import Claim, Done, OfferBounced, OffersSent, OfferUndelivered, Restart
from agent.core.directory import Absence, Mode
from agent.core.events import DIBS
from agent.core.notices import is_pointless
from agent.core.workflow import Order
from tests.support.rules import START, Office, step

HOUR = timedelta(hours=1)


def away(stand_in=None, first=date(2025, 6, 30), last=date(2025, 7, 4)):
    return (Absence(first, last, stand_in),)


def report(office):
    return [(turn["user"], turn["state"]) for turn in office.named("exception")[-1].data["turns"]]


def test_seven_people_are_asked_in_order_and_then_comes_the_exception():
    order = ["mary", "ellen", "john", "scott", "tom", "elizabeth", "joan"]
    groups = {
        "engineering": "ellen john mary scott",
        "marketing": "elizabeth scott",
        "management": "ellen joan tom",
    }
    office = Office([*sorted(order), "admin"], groups)
    office.create(step("mary engineering tom marketing management"))
    office.wait("30d")
    assert office.take_mail() == [*(f"offer:{name}" for name in order), "exception:admin"]
    assert [event.at for event in office.named("offered")] == [START + n * HOUR for n in range(7)]
    assert office.item.exception.at == START + 7 * HOUR
    assert report(office) == [(name, "timed_out") for name in order]


def test_nested_and_empty_groups_cost_no_time(office):
    office.set_group("all", "empty others team")
    office.create(step("empty all dan"))
    assert office.open_offers == ["dan"]
    office.wait("5h")
    assert office.who("offered") == ["dan", "eve", "ann", "bob", "cat"]
    assert office.item.exception


def test_a_list_with_nobody_in_it_is_an_exception_at_once(office):
    office.create(step("empty", rounds=3))
    assert office.take_mail() == ["exception:admin"]


def test_a_group_is_looked_up_when_its_turn_comes(office):
    office.create(step("ann others"))
    office.set_group("others", "cat ann dan")
    office.wait("1d")
    assert office.who("offered") == ["ann", "cat", "dan"]


def test_a_long_round_asks_nobody_twice_when_its_list_changes():
    names = [f"p{number}" for number in range(40)]
    office = Office(names, {"all": " ".join(names[:30])})
    office.create(step("all"))
    office.wait("25h")
    office.set_group("all", " ".join(names))
    office.wait("2d")
    assert office.who("offered") == names


@pytest.mark.parametrize(
    ("entry", "field", "asked"),
    [
        ("@everyone", None, ["ann", "bob", "cat", "dan", "admin"]),
        ("@manager", None, ["dan"]),
        ("@field:who", " Bob; CAT@example.org", ["bob", "cat"]),
        ("@field:who", ["team"], ["ann", "bob", "cat"]),
        ("@field:who", "@everyone", []),
        ("@field:missing", "ann", []),
    ],
)
def test_special_entries(office, entry, field, asked):
    office.set_user("ann", manager="dan")
    office.set_user("eve", retired=True)
    office.create(step(entry, order=Order.BLAST), creator="ann", fields={"Who": field})
    assert office.open_offers == asked


def test_the_exception_goes_to_the_steps_list_and_says_what_each_did(office):
    office.set_user("cat", retired=True)
    office.create(step("team dan", exceptions="others eve"))
    office.decline("ann", "busy")
    office.apply(OfferBounced(office.offer_to("bob"), "no such user"), DIBS)
    office.wait("1h")
    assert office.mailed("exception") == ["dan", "eve"]
    assert [tuple(turn.values()) for turn in office.named("exception")[0].data["turns"]] == [
        ("ann", "declined", "busy"),
        ("bob", "bounced", "no such user"),
        ("cat", "skipped", "is retired"),
        ("dan", "timed_out", None),
    ]


def test_admins_hear_when_nobody_on_the_exception_list_can(office):
    office.set_user("eve", retired=True)
    office.create(step("empty", exceptions="eve r1"))
    assert office.mailed("exception") == ["admin"]


def test_rounds_repeat_the_list_before_the_one_exception(office):
    office.create(step("ann bob", rounds=3))
    office.decline("ann")
    office.wait("1d")
    assert office.take_mail() == ["offer:ann", "offer:bob"] * 3 + ["exception:admin"]
    assert len(report(office)) == 6


def test_the_first_valid_fallback_is_assigned_after_the_exception_is_mailed(office):
    office.set_user("dan", retired=True)
    office.create(step("ann", fallback="others"))
    office.wait("1h")
    assert office.take_mail() == ["offer:ann", "exception:admin", "responsible:eve"]
    assert (office.item.assignee, office.item.status, office.item.exception) == (
        "eve",
        "todo",
        None,
    )


def test_a_fallback_does_not_change_whose_manager_hears_of_the_exception(office):
    office.set_user("bob", manager="cat")
    office.set_user("dan", manager="eve")
    office.create(step("empty", fallback="dan", exceptions="@manager"), creator="bob")
    assert office.mailed("exception") == ["cat"]


def test_random_asks_everyone_once_a_round_and_shuffles_each_round(office):
    office.create(step("team others ann", order=Order.RANDOM, rounds=4))
    office.wait("1d")
    asked = office.who("offered")
    rounds = [tuple(asked[start : start + 5]) for start in range(0, len(asked), 5)]
    assert [sorted(one) for one in rounds] == [["ann", "bob", "cat", "dan", "eve"]] * 4
    assert len(set(rounds)) > 1


def test_in_a_blast_the_first_accept_wins_and_the_others_are_told(office):
    office.create(step("team ann", order=Order.BLAST))
    assert office.take_mail() == ["offer:ann", "offer:bob", "offer:cat"]
    office.decline("cat")
    office.accept("bob")
    assert office.take_mail() == ["responsible:bob", "withdrawn:ann"]
    assert office.accept("ann").standing == "taken"
    assert office.item.assignee == "bob"


def test_each_blast_offer_has_its_own_deadline(office):
    office.mail_is_up = False
    office.create(step("ann bob", order=Order.BLAST))
    office.apply(OffersSent({office.offer_to("ann"): office.now}), DIBS)
    office.wait("20m")
    office.send_offers()
    office.wait("59m")
    assert (office.open_offers, office.item.exception) == (["bob"], None)
    office.wait("1m")
    assert office.item.exception.kind == "nobody_accepted"


def test_an_outage_costs_nobody_their_turn(office):
    office.mail_is_up = False
    office.create(step("ann bob"))
    office.wait("3d")
    office.send_offers()
    office.wait("59m")
    assert office.accept("ann").standing == "accepted"


def test_sending_an_offer_twice_does_not_extend_it(office):
    office.create(step("ann bob"))
    office.wait("30m")
    office.apply(OffersSent({office.offer_to("ann"): office.now}), DIBS)
    office.wait("30m")
    assert office.open_offers == ["bob"]


def test_a_withdrawn_offer_is_dropped_unsent_or_corrected_if_it_slipped_out(office):
    office.mail_is_up = False
    office.create(step("ann bob"))
    [offer] = office.notices
    assert not is_pointless(offer, office.item)
    office.apply(Claim("bob"))
    assert is_pointless(offer, office.item)
    assert office.mailed("withdrawn") == []
    office.apply(OffersSent({offer.reference: office.now}), DIBS)
    assert office.mailed("withdrawn") == ["ann"]


@pytest.mark.parametrize("failure", [OfferBounced, OfferUndelivered])
def test_a_failed_delivery_moves_on_at_once_and_only_once(office, failure):
    office.create(step("team"))
    for _ in range(2):
        office.apply(failure(office.offer_to("ann"), "mailbox full"), DIBS)
        assert office.open_offers == ["bob"]


def test_one_nudge_goes_out_with_the_same_links(office):
    office.create(step("ann bob", nudge="20m"))
    office.wait("70m")
    office.accept("bob")
    office.wait("1d")
    assert [(e.user, e.at) for e in office.named("nudged")] == [("ann", START + HOUR / 3)]
    offer, nudge = office.notices[:2]
    assert (nudge.mail, nudge.reference) == ("nudge", offer.reference)


def test_no_nudge_goes_out_for_an_offer_that_ended_during_downtime(office):
    office.create(step("ann bob", nudge="20m"))
    office.skip("2h")
    office.fire()
    assert office.take_mail() == ["offer:ann", "offer:bob"]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"retired": True}, "is retired"),
        ({"modes": frozenset({Mode.TEST})}, "may not work on this mode"),
        ({"email": None}, "has no mail address"),
        ({"robot": True}, "is a robot"),
        ({"away": away()}, "is away until 2025-07-04"),
    ],
)
def test_whoever_cannot_be_asked_is_skipped_at_once_with_the_reason(office, settings, reason):
    office.set_user("ann", **settings)
    office.create(step("gone ann bob"))
    assert office.take_mail() == ["offer:bob"]
    assert office.who("skipped") == ["gone", "ann"]
    assert reason in office.named("skipped")[1].reason


@pytest.mark.parametrize(
    ("stand_ins", "asked"),
    [
        ({"ann": "dan"}, ["dan", "bob", "cat"]),
        ({"ann": "dan", "dan": "eve"}, ["eve", "bob", "cat"]),
        ({"ann": "dan", "dan": "ann"}, ["bob", "cat"]),
        ({"ann": "ann"}, ["bob", "cat"]),
        ({"ann": "cat"}, ["cat", "bob"]),
        ({"cat": "ann"}, ["ann", "bob"]),
        ({"ann": "dan", "bob": "dan"}, ["dan", "cat"]),
    ],
)
@pytest.mark.parametrize("order", [Order.ORDERED, Order.BLAST])
def test_stand_in_chains_are_followed_and_nobody_is_asked_twice(office, stand_ins, asked, order):
    for name, stand_in in stand_ins.items():
        office.set_user(name, away=away(stand_in))
    office.create(step("team", order=order))
    office.wait("5h")
    assert office.who("offered") == asked


def test_a_standing_stand_in_is_asked_and_may_claim_later(office):
    office.set_user("ann", away=away(), stand_in="dan")
    office.create(step("ann"))
    office.wait("2h")
    office.apply(Claim("dan"), "dan")
    assert (office.who("offered"), office.item.assignee) == (["dan"], "dan")


def test_away_days_are_those_of_the_persons_own_zone(office):
    office.set_user("ann", away=away(first=date(2025, 7, 1)), timezone="Asia/Tokyo")
    office.set_user("bob", away=away(first=date(2025, 7, 1)))
    office.set_user("cat", away=away(first=date(2025, 6, 1), last=date(2025, 6, 30)))
    office.create(step("team", order=Order.BLAST))
    assert office.open_offers == ["bob"]


def test_only_working_time_counts_towards_interval_nudge_and_limit():
    shifts = tuple(Shift(day, 9 * 60, 17 * 60) for day in range(5))
    calendar = Calendar(name="office", timezone="UTC", shifts=shifts)
    office = Office(now=datetime(2025, 7, 4, 16, 45, tzinfo=UTC))  # a Friday
    office.create(step("ann bob", calendar=calendar, nudge="30m", limit="90m"))
    office.wait("3d")
    first = [office.named(name)[0].at for name in ("offered", "nudged", "timed_out", "exception")]
    assert [f"{at:%a %H:%M}" for at in first] == [
        "Fri 16:45",
        "Mon 09:15",
        "Mon 09:45",
        "Mon 10:15",
    ]


def test_a_step_that_outlasts_its_limit_raises_one_exception_which_done_clears(office):
    office.create(step("ann", limit="2h"), step(name="next"))
    office.accept("ann")
    office.wait("9d")
    assert [(e.at, e.data["kind"]) for e in office.named("exception")] == [
        (START + 2 * HOUR, "step_limit")
    ]
    assert (office.mailed("exception"), office.item.assignee) == (["admin"], "ann")
    office.apply(Done(), "ann")
    assert office.item.exception is None


def test_taking_an_item_clears_only_the_nobody_accepted_exception(office):
    office.create(step("ann", limit="30m"))
    office.wait("2h")
    office.apply(Claim("ann"))
    assert [raised.kind for raised in office.item.exceptions] == ["step_limit"]


def test_the_inform_list_hears_of_the_step_and_who_took_it_and_is_never_asked(office):
    office.create(step("ann", inform="dan"), step("bob", name="next", inform="eve"))
    office.accept("ann")
    office.apply(Done(), "ann")
    informed = [(n.user, n.event.name) for n in office.notices if n.mail == "inform"]
    assert informed == [("dan", "created"), ("dan", "accepted"), ("eve", "entered")]
    assert office.who("offered") == ["ann", "bob"]


def test_a_restart_asks_from_the_top(office):
    office.create(step("ann bob"))
    office.decline("ann")
    office.accept("bob")
    office.take_mail()
    office.apply(Restart(), "admin")
    assert office.take_mail() == ["relieved:bob", "offer:ann"]
    assert (office.item.status, office.item.responsible) == ("todo", None)

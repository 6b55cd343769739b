"""Answers to offers, by link and by reply."""

from datetime import timedelta

import pytest

from agent.core.commands import Accept, AutoReply, Cancel, Claim, Done, Move, Release, Tick
from agent.core.events import DIBS, Actor, Via
from agent.core.item import Status
from agent.core.refusals import Forbidden, NotFound
from tests.support.rules import START, step

IN_TIME = START + timedelta(minutes=59)


@pytest.fixture
def office(office):
    office.create(step("team"), step("ann dan", name="next"))
    office.take_mail()
    return office


def answers(office):
    return [(notice.user, notice.standing) for notice in office.notices if notice.mail == "answer"]


def test_an_accept_ends_the_round_and_starts_the_work(office):
    assert office.accept("ann").standing == "accepted"
    office.wait("9d")
    assert (office.item.assignee, office.item.status) == ("ann", "in_progress")
    assert office.take_mail() == ["responsible:ann"]


def test_a_decline_asks_the_next_person_at_once_for_a_whole_interval(office):
    office.wait("40m")
    assert office.decline("ann").standing == "declined"
    assert office.take_mail() == ["offer:bob"]
    office.wait("59m59s")
    assert office.accept("bob").standing == "accepted"


@pytest.mark.parametrize("other", ["bob", "admin"])
def test_only_the_person_asked_can_answer(office, other):
    reference = office.offer_to("ann")
    with pytest.raises(Forbidden, match="sent to ann"):
        office.apply(Accept(reference), other)
    with pytest.raises(Forbidden, match="sent to ann"):
        office.reply(other, "decline", to=reference)


def test_an_offer_of_another_item_is_not_found(office):
    reference = office.offer_to("ann")
    office.create(step("ann"))
    with pytest.raises(NotFound):
        office.apply(Accept(reference), Actor("ann", Via.LINK))


@pytest.mark.parametrize("answer", ["accept", "decline"])
@pytest.mark.parametrize("time_passes", ["skip", "wait"])
def test_an_answer_at_the_deadline_is_tardy_even_before_the_timer(office, answer, time_passes):
    getattr(office, time_passes)("1h")
    asked = office.open_offers
    for _ in range(2):
        assert getattr(office, answer)("ann").standing == "tardy"
    assert (office.item.responsible, office.open_offers) == (None, asked)
    assert office.who("tardy") == ["ann"]


def test_an_expired_link_never_claims(office):
    office.wait("1d")
    assert office.accept("cat").standing == "tardy"
    assert office.item.responsible is None
    assert office.item.exception


@pytest.mark.parametrize(
    ("first", "second", "standing"),
    [
        ("accept", "accept", "accepted"),
        ("accept", "decline", "accepted"),
        ("decline", "decline", "declined"),
        ("decline", "accept", "declined"),
    ],
)
def test_a_second_answer_changes_nothing_and_shows_the_first(office, first, second, standing):
    getattr(office, first)("ann")
    office.wait("2h")
    before = office.item
    change = getattr(office, second)("ann")
    assert (change.standing, change.events, change.item) == (standing, [], before)


@pytest.mark.parametrize(
    ("command", "standing"),
    [(Claim("bob"), "taken"), (Cancel(), "withdrawn"), (Move("next"), "withdrawn")],
)
def test_an_answer_to_a_withdrawn_offer_says_what_became_of_it(office, command, standing):
    reference = office.offer_to("ann")
    office.apply(command)
    assert office.mailed("withdrawn") == ["ann"]
    change = office.apply(Accept(reference), Actor("ann", Via.LINK))
    assert (change.standing, change.events) == (standing, [])


def test_someone_who_became_invalid_since_the_offer_cannot_accept(office):
    office.set_user("ann", modes=frozenset())
    assert office.accept("ann").standing == "withdrawn"
    assert (office.item.responsible, office.open_offers) == (None, ["bob"])


def test_replies_are_confirmed_by_one_mail_each(office):
    office.reply("ann", "decline", "No,\n  too busy")
    assert answers(office) == [("ann", "declined")]
    assert office.named("declined")[0].reason == "No, too busy"
    office.take_mail()
    office.reply("bob", "accept")
    assert office.take_mail() == ["responsible:bob"]
    office.reply("bob", "accept")
    assert answers(office) == [("bob", "accepted")]


def test_a_tardy_reply_is_told_so(office):
    office.wait("1h")
    office.reply("ann", "accept")
    assert (answers(office), office.item.responsible) == ([("ann", "tardy")], None)


def test_an_offer_times_out_only_once_the_mailbox_is_read_to_its_deadline(office):
    office.skip("3h")
    office.apply(Tick(answers_known_until=IN_TIME), DIBS)
    assert office.open_offers == ["ann"]
    office.reply("ann", "accept", at=IN_TIME)
    assert (office.item.assignee, office.who("offered")) == ("ann", ["ann"])


@pytest.mark.parametrize(("delay", "withdrawn"), [("90m", ["bob"]), ("1d", [])])
def test_a_timely_accept_found_late_wins_if_nobody_is_responsible(office, delay, withdrawn):
    office.wait(delay)
    office.reply("ann", "accept", at=IN_TIME)
    assert (office.item.assignee, office.open_offers, office.item.exception) == ("ann", [], None)
    assert office.mailed("withdrawn") == withdrawn


@pytest.mark.parametrize(
    ("meanwhile", "standing"),
    [
        (lambda office: office.accept("bob"), "taken"),
        (lambda office: office.apply(Move("next")), "withdrawn"),
        (lambda office: office.update(status=Status.WAITING), "withdrawn"),
        (lambda office: [office.apply(Claim("ann")), office.apply(Release())], "withdrawn"),
    ],
)
def test_a_timely_accept_found_late_loses_once_things_have_moved_on(office, meanwhile, standing):
    reference = office.offer_to("ann")
    office.wait("90m")
    meanwhile(office)
    office.reply("ann", "accept", to=reference, at=IN_TIME)
    assert office.item.responsible != "ann"
    assert answers(office) == [("ann", standing)]


@pytest.mark.parametrize("decision", ["unclear", "done"])
def test_an_unclear_reply_changes_nothing_and_its_sender_is_asked_once(office, decision):
    office.reply("ann", decision)
    office.reply("ann", decision)
    assert (office.take_mail(), office.open_offers) == (["unclear:ann"], ["ann"])
    assert office.reply("ann", "accept").standing == "accepted"


def test_an_auto_reply_is_recorded_and_never_answered(office):
    office.apply(AutoReply(office.offer_to("ann")), DIBS)
    assert office.who("auto_replied") == ["ann"]
    assert (office.take_mail(), office.open_offers) == ([], ["ann"])


@pytest.mark.parametrize("mail", ["offer_to", "hold_of"])
def test_a_replied_done_is_never_tardy_and_a_repeat_never_finishes_the_next_step(office, mail):
    office.accept("ann")
    reference = getattr(office, mail)("ann")
    office.wait("9d")
    assert office.reply("ann", "done", to=reference).standing == "done"
    office.accept("ann")
    office.reply("ann", "done", to=reference)
    assert (office.item.step_name, office.item.status) == ("next", "in_progress")
    assert office.named("noted") == []


@pytest.mark.parametrize("decision", ["unclear", "decline"])
@pytest.mark.parametrize("mail", ["offer_to", "hold_of"])
def test_other_text_from_the_holder_is_a_note_and_raises_no_flag(office, mail, decision):
    office.accept("ann")
    office.reply("ann", decision, "No parts yet", to=getattr(office, mail)("ann"))
    assert [event.data["text"] for event in office.named("noted")] == ["No parts yet"]
    assert (office.item.assignee, office.item.new_information) == ("ann", False)


@pytest.mark.parametrize("decision", ["done", "unclear"])
def test_a_reply_from_someone_who_does_not_have_the_item_is_only_recorded(office, decision):
    office.decline("ann")
    office.accept("bob")
    change = office.reply("ann", decision)
    assert [event.name for event in change.events] == ["reply_ignored"]


def test_a_reply_about_a_closed_item_is_only_recorded(office):
    office.accept("ann")
    office.apply(Done())
    office.apply(Cancel())
    change = office.reply("ann", "unclear", to=office.hold_of("ann"))
    assert [event.name for event in change.events] == ["reply_ignored"]


def test_a_link_pressed_in_time_counts_however_long_it_waits_for_the_engine(office):
    reference = office.offer_to("ann")
    office.wait("1h")
    assert office.apply(Accept(reference, at=IN_TIME), "ann").standing == "accepted"


@pytest.mark.parametrize(("typed", "reason"), [("Decline.", None), ("No,\nsorry", "No, sorry")])
def test_a_reply_gives_a_reason_only_if_it_says_more_than_the_answer(office, typed, reason):
    declined = office.reply("ann", "decline", text=typed).events[0]
    assert (declined.name, declined.reason) == ("declined", reason)


def test_a_quoted_link_or_reference_is_kept_out_of_history_and_of_other_peoples_mail(office):
    quoted = f"See https://dibs.example.org/r/{'a' * 60}.{'b' * 43}x and dibs-{'c' * 20}"
    hidden = "See https://dibs.example.org/r/[hidden] and [hidden]"
    declined = office.reply("ann", "decline", text=quoted)
    assert declined.events[0].reason == next(iter(declined.offers.values())).reason == hidden
    assert office.reply("bob", "unclear", text=quoted).events[0].data["text"] == hidden


def test_a_holder_who_replies_decline_is_told_that_it_is_still_theirs(office):
    office.accept("ann")
    office.reply("ann", "decline", to=office.hold_of("ann"))
    assert (answers(office), office.item.assignee) == ([("ann", "held")], "ann")


def test_replying_done_twice_to_the_offer_gives_the_same_answer(office):
    offer = office.offer_to("ann")
    office.accept("ann")
    assert [office.reply("ann", "done", to=offer).standing for _ in range(2)] == ["done", "done"]

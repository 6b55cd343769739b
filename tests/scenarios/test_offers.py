"""The main job, through a whole daemon."""

import asyncio
from datetime import timedelta

import pytest
from sqlalchemy.util import await_only

from tests.support.world import eventually, workflow

IN_ORDER = ["mary", "ellen", "john", "scott", "tom", "elizabeth", "joan"]


async def test_the_worked_example_asks_seven_people_and_then_raises_an_exception(start):
    dibs = await start(imap=True)
    item = await dibs.create()
    for asked, user in enumerate(IN_ORDER, 1):
        offer = await dibs.offer_to(user)
        assert dibs.offered() == IN_ORDER[:asked]
        if user == "ellen":
            await dibs.press(offer, "Decline")
        elif user == "scott":
            await dibs.reply(offer, "No, sorry.")
        else:
            await dibs.advance("1h")
    await dibs.happened(item, "exception")

    assert dibs.offered() == IN_ORDER
    shown = await dibs.item(item)
    assert shown["exception"]
    assert shown["responsible"] is None
    assert [(offer["user"], offer["state"]) for offer in shown["offers"]] == [
        (user, "declined" if user in ("ellen", "scott") else "timed_out") for user in IN_ORDER
    ]
    _, exception = dibs.inbox("joan")
    assert "Fix the build" in exception.subject
    assert all(user.title() in exception.text for user in IN_ORDER)


async def test_accepting_by_link_ends_the_round(start):
    dibs = await start()
    item = await dibs.create()
    assert (await dibs.press(await dibs.offer_to("mary"), "Accept")).status_code == 200
    await dibs.mail_with("Done", "mary")
    await dibs.advance("1 day")

    shown = await dibs.item(item)
    assert (shown["responsible"], shown["status"]) == ("mary", "in_progress")
    assert dibs.offered() == ["mary"]


async def test_accepting_by_reply_is_confirmed_by_one_mail(start):
    dibs = await start(imap=True)
    item = await dibs.create()
    await dibs.reply(await dibs.offer_to("mary"), "Yes, I'll take it.")
    await dibs.happened(item, "accepted", "mary")

    _, confirmation = dibs.inbox("mary")
    assert confirmation.link("Done")
    assert (await dibs.item(item))["responsible"] == "mary"


async def test_a_tardy_link_is_refused_and_the_next_person_keeps_their_turn(start):
    dibs = await start()
    item = await dibs.create()
    late = await dibs.offer_to("mary")
    await dibs.advance("1h")

    page = await dibs.press(late, "Accept")
    assert page.status_code == 410
    assert "too late" in page.text.lower()
    assert await dibs.story(item, "tardy", "accepted") == [("tardy", "mary")]
    await dibs.press(await dibs.offer_to("ellen"), "Accept")
    assert (await dibs.item(item))["responsible"] == "ellen"


async def test_a_tardy_reply_changes_nothing_and_its_sender_is_told(start):
    dibs = await start(imap=True)
    item = await dibs.create()
    late = await dibs.offer_to("mary")
    await dibs.advance("1h")
    await dibs.reply(late, "accept")
    await dibs.happened(item, "tardy", "mary")

    assert "too late" in dibs.inbox("mary")[-1].text.lower()
    assert (await dibs.item(item))["responsible"] is None


async def test_someone_whose_interval_has_passed_can_claim_while_the_item_is_free(start):
    dibs = await start()
    item = await dibs.create()
    await dibs.advance("1h")
    await dibs.call("POST", f"/items/{item}/claim", user="mary")
    await dibs.happened(item, "withdrawn", "ellen")

    offer, withdrawal = dibs.inbox("ellen")
    assert "Mary" in withdrawal.text
    assert (await dibs.press(offer, "Accept")).status_code == 409
    assert (await dibs.api.post(f"/items/{item}/claim", json={"user": "tom"})).status_code == 409


@pytest.mark.parametrize("head_start", [0, 1, 2, 5, 10, 20, 50, 500])
async def test_an_answer_racing_its_timeout_has_exactly_one_outcome(start, head_start):
    dibs = await start()
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    dibs.clock.advance(timedelta(hours=1, microseconds=-1))

    answer = asyncio.create_task(dibs.press(offer, "Accept"))
    for _ in range(head_start):
        await asyncio.sleep(0)
    dibs.clock.advance(timedelta(microseconds=1))
    won = (await answer).status_code == 200
    await dibs.settle()

    outcome = await dibs.story(item, "accepted", "timed_out")
    assert outcome == [("accepted" if won else "timed_out", "mary")]
    assert dibs.offered() == (["mary"] if won else ["mary", "ellen"])


@pytest.mark.parametrize(("early_by", "status"), [(1, 200), (0, 410)])
async def test_the_interval_ends_exactly_at_its_deadline(start, early_by, status):
    dibs = await start()
    await dibs.create()
    offer = await dibs.offer_to("mary")
    dibs.clock.advance(timedelta(hours=1, microseconds=-early_by))
    assert (await dibs.press(offer, "Accept")).status_code == status


async def test_a_restart_resumes_the_round_where_it_was(start):
    dibs = await start()
    item = await dibs.create()
    await dibs.advance("1h")
    await dibs.advance("40m")
    await dibs.restart()

    await dibs.advance("19m")
    assert dibs.offered() == ["mary", "ellen"]
    await dibs.advance("1m")
    offer = await dibs.offer_to("john")
    await dibs.restart()
    await dibs.press(offer, "Accept")
    assert (await dibs.item(item))["responsible"] == "john"
    assert dibs.offered() == ["mary", "ellen", "john"]


async def test_a_long_outage_costs_only_the_person_who_was_being_asked(start):
    dibs = await start()
    await dibs.create()
    await dibs.offer_to("mary")
    await dibs.stop()
    dibs.clock.advance("3 days")
    await dibs.start()
    await dibs.settle()
    assert dibs.offered() == ["mary", "ellen"]


async def test_in_a_blast_the_first_accept_wins_and_the_others_are_told(start):
    dibs = await start()
    item = await dibs.create(to=["engineering"], order="blast")
    team = ["ellen", "john", "mary", "scott"]
    offers = [await dibs.offer_to(user) for user in team]

    pages = await asyncio.gather(*(dibs.press(offer, "Accept") for offer in offers))
    await dibs.settle()

    assert sorted(page.status_code for page in pages) == [200, 409, 409, 409]
    winner = team[[page.status_code for page in pages].index(200)]
    assert (await dibs.item(item))["responsible"] == winner
    for loser in set(team) - {winner}:
        assert winner.title() in dibs.inbox(loser)[1].text


async def test_a_nudge_repeats_the_same_links_once(start):
    dibs = await start(workflows={"review": workflow({"notify": ["mary"], "nudge": "30m"})})
    await dibs.create()
    await dibs.advance("30m")
    await dibs.advance("29m")
    offer, nudge = dibs.inbox("mary")
    assert nudge.link("Accept") == offer.link("Accept")


async def test_done_leads_to_the_next_step_and_pressing_it_again_finishes_nothing(start):
    dibs = await start(workflows={"review": workflow({"notify": ["mary"]}, {"notify": ["mary"]})})
    item = await dibs.create()
    await dibs.press(await dibs.offer_to("mary"), "Accept")
    first_hold = await dibs.mail_with("Done", "mary")
    await dibs.press(first_hold, "Done")
    await dibs.press(await dibs.offer_to("mary", 2), "Accept")

    assert (await dibs.press(first_hold, "Done")).status_code == 200
    shown = await dibs.item(item)
    assert (shown["step"], shown["status"]) == ("step2", "in_progress")
    await dibs.press(await dibs.mail_with("Done", "mary", 2), "Done")
    shown = await dibs.item(item)
    assert (shown["status"], shown["owner"]) == ("resolved", "mary")


async def test_handing_back_goes_on_with_the_rest_of_the_round(start):
    dibs = await start()
    await dibs.create()
    await dibs.press(await dibs.offer_to("mary"), "Decline")
    await dibs.press(await dibs.offer_to("ellen"), "Accept")
    await dibs.press(await dibs.mail_with("Hand back", "ellen"), "Hand back")
    await dibs.settle()
    assert dibs.offered() == ["mary", "ellen", "john"]


async def test_a_step_with_nobody_in_it_costs_no_time(start):
    dibs = await start(groups={"interns": []})
    await dibs.create(to=["interns", "tom"])
    await dibs.settle()
    assert dibs.offered() == ["tom"]


async def test_an_item_keeps_its_workflow_but_people_are_looked_up_afresh(start):
    dibs = await start(workflows={"review": workflow({"notify": ["mary", "marketing"]})})
    await dibs.create()
    await dibs.settle()
    await dibs.restart(
        workflows={"review": workflow({"notify": ["joan"], "interval": "9h"})},
        groups={"marketing": ["tom"]},
    )
    await dibs.advance("1h")
    assert dibs.offered() == ["mary", "tom"]


async def test_a_new_signing_key_leaves_mailed_links_working_until_the_old_one_is_dropped(start):
    dibs = await start()
    await dibs.create()
    old = (await dibs.offer_to("mary")).link("Accept")
    await dibs.reload(http={"signing_keys": ["a-second-key-of-good-length"]})
    await dibs.create()
    new = (await dibs.offer_to("mary", 2)).link("Accept")
    assert (await dibs.browser.get(old)).status_code == 200

    await dibs.reload(http={"keep_generated_key": False})
    assert (await dibs.browser.post(old)).is_client_error
    assert (await dibs.browser.post(new)).status_code == 200


async def test_a_link_pressed_in_time_wins_although_the_database_keeps_it_waiting(start):
    dibs = await start()
    item = await dibs.create()
    offer, engine = await dibs.offer_to("mary"), dibs.runtime.engine
    free = asyncio.Event()
    busy = asyncio.create_task(engine.transact(lambda _: await_only(free.wait())))
    answer = asyncio.create_task(dibs.press(offer, "Accept"))
    await eventually(lambda: any(job.item_ids for job in engine._waiting))
    dibs.clock.advance("2h")
    free.set()

    await busy
    assert (await answer).status_code == 200
    assert (await dibs.item(item))["responsible"] == "mary"


async def test_an_old_offer_of_an_item_that_is_free_again_points_to_the_new_one(start):
    dibs = await start(imap=True)
    item = await dibs.create(to=["mary", "john"], order="blast")
    old = await dibs.offer_to("mary")
    await dibs.press(await dibs.offer_to("john"), "Accept")
    await dibs.press(await dibs.mail_with("Hand back", "john"), "Hand back")
    await dibs.offer_to("mary", 2)

    assert "free again" in (await dibs.press(old, "Accept")).text
    await dibs.reply(old, "accept")
    await dibs.happened(item, "reply_ignored", "mary")
    assert "free again" in dibs.inbox("mary")[-1].text


async def test_an_offer_promises_no_time_beyond_the_items_expiry(start):
    dibs = await start()
    await dibs.create(expires_at="2025-06-30T15:45Z")
    assert (
        "until Mon 30 Jun, 15:45 UTC, when the item expires" in (await dibs.offer_to("mary")).text
    )

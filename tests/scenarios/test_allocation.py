"""Allocation, queues and robots, through a whole daemon."""

import asyncio
from collections import Counter
from datetime import timedelta

from tests.support.world import workflow

TRIO = {"trio": ["john", "mary", "tom"]}
ROBOT_TOKEN = "the-robots-very-own-token"


def allocating(**allocate):
    return {"review": workflow({"allocate": allocate})}


async def create_many(dibs, count):
    batch = [{"title": f"Item {n}", "workflow": "review"} for n in range(count)]
    return (await dibs.call("POST", "/items/batch", items=batch))["items"]


async def pull(dibs, user):
    pulled = await dibs.call("POST", "/pull", user=user)
    return pulled and pulled["id"]


async def placed(dibs, item):
    shown = await dibs.item(item)
    return shown["status"], shown["assignee"], shown["owner"], shown["queue"]


async def test_one_item_goes_through_offer_waiting_new_information_escalation_and_done(start):
    deadline = {"after": "5d", "first_reminder": "3d", "frequency": "daily", "reminders": 1}
    review = workflow(
        {"notify": ["mary"], "queue": "triage"}, deadline=deadline | {"escalate_to": ["@manager"]}
    )
    dibs = await start(users={"mary": {"manager": "tom"}}, workflows={"review": review})
    item = await dibs.create()
    assert await placed(dibs, item) == ("todo", None, None, "triage")

    await dibs.press(await dibs.offer_to("mary"), "Accept")
    marys_hold = await dibs.mail_with("Done", "mary")
    assert await placed(dibs, item) == ("in_progress", "mary", None, "triage")

    await dibs.call("PATCH", f"/items/{item}", user="mary", status="waiting")
    assert await placed(dibs, item) == ("waiting", None, "mary", None)

    await dibs.call("PATCH", f"/items/{item}", note="The customer has answered.")
    await dibs.settle()
    assert await placed(dibs, item) == ("waiting", "mary", None, "triage")
    assert "The customer has answered." in dibs.inbox("mary")[-1].text

    await dibs.advance("2d")
    await dibs.advance("1d")
    assert await dibs.story(item, "reminded", "escalated") == [
        ("reminded", "mary"),
        ("escalated", "tom"),
    ]
    assert "Tom" in dibs.inbox("mary")[-1].text
    assert (await dibs.press(marys_hold, "Done")).status_code == 409

    await dibs.press(await dibs.mail_with("Done", "tom"), "Done")
    await dibs.advance("30d")
    assert await placed(dibs, item) == ("resolved", None, "tom", None)


async def test_thirty_items_in_one_batch_give_three_people_ten_each(start):
    dibs = await start(groups=TRIO, workflows=allocating(primary="trio"))
    created = await create_many(dibs, 30)
    assert Counter(item["assignee"] for item in created) == {"john": 10, "mary": 10, "tom": 10}


async def test_stored_inboxes_count_and_ties_go_to_whoever_was_assigned_least_recently(start):
    dibs = await start(groups=TRIO, workflows=allocating(primary="trio"))
    johns, marys, toms = await create_many(dibs, 3)
    await dibs.call("POST", f"/items/{marys['id']}/done")
    (marys,) = await create_many(dibs, 1)
    assert marys["assignee"] == "mary"

    for item in (johns, marys, toms):
        await dibs.call("POST", f"/items/{item['id']}/done")
    await dibs.restart()
    assert [item["assignee"] for item in await create_many(dibs, 3)] == ["john", "tom", "mary"]


async def test_concurrent_pulls_never_share_an_item(start):
    dibs = await start(workflows=allocating(queue="fixes"))
    created = await create_many(dibs, 25)
    pulled = await asyncio.gather(*(pull(dibs, user) for user in TRIO["trio"] * 10))
    assert sorted(filter(None, pulled)) == [item["id"] for item in created]


async def test_pulling_takes_the_overdue_then_the_rejected_then_the_soonest_then_the_oldest(start):
    dibs = await start(
        scanner={"schedule": "0 0 * * *"},
        users={"bot": {"robot": True, "api_token": ROBOT_TOKEN}},
        workflows=allocating(queue="fixes") | {"other": workflow({"queue": "others"})},
    )

    def due_in(hours, **details):
        return dibs.create(expires_at=str(dibs.clock.now() + timedelta(hours=hours)), **details)

    rejected = await dibs.create()
    async with dibs.client("/api/v1", token=ROBOT_TOKEN) as robot:
        assert (await robot.post("/pull", json={})).json()["assignee"] == "bot"
        (await robot.post(f"/items/{rejected}/release", json={})).raise_for_status()
    oldest, newest = await dibs.create(workflow="other"), await dibs.create()
    later, soon = await due_in(48), await due_in(24, workflow="other")
    overdue, most_overdue = await due_in(2), await due_in(1, workflow="other")
    await dibs.advance("3h")

    order = [await pull(dibs, "mary") for _ in range(8)]
    assert order == [most_overdue, overdue, rejected, soon, later, oldest, newest, None]


async def test_a_pull_passes_over_any_number_of_items_that_are_not_for_the_puller(start):
    closed_to_mary = workflow({"queue": "fixes", "authorized": ["tom"]})
    dibs = await start(workflows={"review": closed_to_mary, "open": workflow({"queue": "fixes"})})
    await create_many(dibs, 300)
    hers = await dibs.create(workflow="open")
    assert await pull(dibs, "mary") == hers


async def test_a_queue_for_a_team_is_pulled_by_that_team_alone(start):
    dibs = await start(workflows=allocating(queue="fixes", team="@field:team"))
    item = await dibs.create(fields={"team": "Marketing"})
    assert await pull(dibs, "mary") is None
    assert await pull(dibs, "scott") == item


async def test_retiring_someone_moves_on_their_items_and_their_offers(start):
    dibs = await start(workflows=allocating(primary="mary", secondary="tom"))
    held, offered = await dibs.create(), await dibs.create(to=["mary", "john"])
    await dibs.settle()
    await dibs.reload(users={"mary": {"retired": True}})
    await dibs.happened(held, "assigned", "tom")
    await dibs.happened(offered, "offered", "john")
    assert (await dibs.item(held))["responsible"] == "tom"


async def test_a_stand_ins_stand_in_is_asked(start):
    today = {"from": "2025-06-30", "until": "2025-06-30"}
    dibs = await start(
        users={
            "mary": {"away": [today | {"stand_in": "tom"}]},
            "tom": {"away": [today | {"stand_in": "scott"}]},
        }
    )
    item = await dibs.create(to=["mary", "scott", "john"])
    await dibs.advance("1h")
    assert dibs.offered() == ["scott", "john"]
    assert await dibs.story(item, "skipped") == [("skipped", "mary"), ("skipped", "tom")]


async def test_an_action_goes_to_whoever_did_the_same_one_in_its_case(start):
    dibs = await start(workflows=allocating(primary="mary"))
    case, other_case = await dibs.create(kind="case"), await dibs.create(kind="case")
    first = await dibs.create(kind="action", case_id=case)
    await dibs.call("POST", f"/items/{first}/assign", user="tom")
    await dibs.call("POST", f"/items/{first}/done")

    again = await dibs.create(kind="action", case_id=case)
    elsewhere = await dibs.create(kind="action", case_id=other_case)
    assert (await dibs.item(again))["assignee"] == "tom"
    assert (await dibs.item(elsewhere))["assignee"] == "mary"

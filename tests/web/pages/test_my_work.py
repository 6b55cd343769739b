import asyncio

from agent.web.pages import my_work
from agent.web.pages.paging import PAGE_SIZE
from tests.support.visitor import form_with, href, press, texts, words
from tests.support.world import workflow


async def create_many(dibs, count, **details):
    items = [{"title": f"Item {n}", "workflow": "review"} | details for n in range(count)]
    await dibs.call("POST", "/items/batch", items=items)


async def test_accept_keep_hand_back_and_decline(start, sign_in):
    dibs = await start()
    first, second = await dibs.create("First"), await dibs.create("Second")
    mary = await sign_in(dibs, "mary")
    page = await mary.get("/my")
    assert texts(page, "#offers h3") == ["First", "Second"]
    assert texts(page, "#free h3") == []

    page = await press(mary, page, "Accept")
    assert (texts(page, "#offers h3"), texts(page, "#held h3")) == (["Second"], ["First"])
    page = await press(mary, page, "Keep with me")
    page = await press(mary, page, "Stop keeping")
    page = await press(mary, page, "Hand back", reason="Too big")
    page = await press(mary, page, "Decline", reason="On call")

    assert texts(page, "#offers h3, #held h3") == []
    events = [*await dibs.events(first), *await dibs.events(second)]
    assert [(e["event"], e["reason"]) for e in events if e["via"] == "page"] == [
        ("accepted", None),
        ("updated", "keep_with is now mary"),
        ("updated", "keep_with is now unset"),
        ("released", "Too big"),
        ("declined", "On call"),
    ]


async def test_a_double_click_on_done_never_finishes_the_next_step(start, sign_in):
    hers = {"allocate": {"primary": "mary"}}
    dibs = await start(workflows={"review": workflow(hers, hers)})
    item = await dibs.create()
    mary = await sign_in(dibs, "mary")
    page = await mary.get("/my")

    clicks = await asyncio.gather(*(press(mary, page, "Mark as done") for _ in range(2)))
    assert [words(click, "[role=status]") for click in clicks] == ["Marked as done."] * 2
    assert (await press(mary, page, "Hand back")).status_code == 409
    now = await dibs.item(item)
    assert (now["step"], now["responsible"], now["status"]) == ("step2", "mary", "todo")


async def test_nobody_can_answer_with_another_persons_reference(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    mary, joan = await sign_in(dibs, "mary"), await sign_in(dibs, "joan")
    url, values = form_with(await mary.get("/my"), "Accept")
    joans_page = await joan.get(f"/items/{item}")
    assert values["reference"] not in joans_page.text

    token = form_with(joans_page, "Sign out")[1]
    assert (await joan.post(url, data=values | token)).status_code == 404
    assert (await mary.post(url, data=values | {"action": "done"})).status_code == 422
    assert (await mary.post(url, data=values | {"reference": "\0"})).status_code == 404
    assert (await dibs.item(item))["responsible"] is None


async def test_a_stale_accept_is_tardy_and_a_claim_then_works(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    mary = await sign_in(dibs, "mary")
    page = await mary.get("/my")
    await dibs.advance("1h")

    tardy = await press(mary, page, "Accept")
    assert tardy.status_code == 410
    page = await mary.get(href(tardy, "Claim it in My work"))
    for _ in range(2):
        assert texts(await press(mary, page, "Claim"), "#held h3") == ["Fix the build"]
    assert await dibs.story(item, "claimed") == [("claimed", "mary")]
    assert "no longer free" not in words(page)


async def test_a_claim_that_comes_second_or_for_an_earlier_step_takes_nothing(start, sign_in):
    dibs = await start(workflows={"review": workflow({}, {})})
    item = await dibs.create()
    tom = await sign_in(dibs, "tom")
    page = await tom.get("/my")
    await dibs.call("POST", f"/items/{item}/claim", user="mary")
    assert "not free to claim" in words(await press(tom, page, "Claim"))
    assert "no longer free" in words(await tom.get("/my", params={"item": item}))

    await dibs.call("POST", f"/items/{item}/done")
    assert (await press(tom, page, "Claim")).status_code == 409
    assert (await dibs.item(item))["responsible"] is None


async def test_people_see_only_items_that_concern_them(start, sign_in):
    step = {"notify": ["tom", "mary", "john"], "authorized": ["engineering"], "inform": ["scott"]}
    dibs = await start(workflows={"review": workflow(step)})
    item = await dibs.create("Salary review")
    for user in ("mary", "john", "scott"):  # asked, free to claim, informed
        assert (await (await sign_in(dibs, user)).get(f"/items/{item}")).status_code == 200

    for user in ("tom", "ellen"):  # skipped as not authorized, on no list
        client = await sign_in(dibs, user)
        mine = await client.get("/my", params={"item": item})
        token = form_with(mine, "Sign out")[1]
        hidden, missing = await client.get(f"/items/{item}"), await client.get("/items/7")
        noted = await client.post(f"/items/{item}/note", data=token | {"note": "Hello"})
        assert (hidden.status_code, noted.status_code) == (404, 404)
        assert words(hidden) == words(missing).replace("7", str(item))
        assert "Salary" not in mine.text + hidden.text + noted.text


async def test_pulling_takes_the_next_from_ones_queues(start, sign_in):
    dibs = await start(workflows={"review": workflow({"queue": "fixes"})})
    item = await dibs.create()
    tom = await sign_in(dibs, "tom")
    page = await tom.get("/my")
    assert (await press(tom, page, "Pull from my queues")).url.path == f"/items/{item}"
    assert "nothing for you" in words(await press(tom, page, "Pull from my queues"))
    assert await dibs.story(item, "pulled") == [("pulled", "tom")]


async def test_days_away_send_offers_to_the_stand_in_until_they_are_removed(start, sign_in):
    dibs = await start(users={"tom": {"name": "Tom Thumb"}})
    mary = await sign_in(dibs, "mary")
    page = await mary.get("/my")
    days = {"first_day": "2025-06-30", "last_day": "2025-07-04"}
    for mistake, advice in (
        ({"stand_in": "nobody"}, "Nobody is called"),
        ({"last_day": "2025-06-01"}, "comes before"),
        ({"last_day": "9999-12-31"}, "as a date"),
    ):
        refused = await press(mary, page, "Save days away", **days | mistake)
        assert (refused.status_code, advice in words(refused, "[role=alert]")) == (422, True)
        assert form_with(refused, "Save days away")[1]["first_day"] == "2025-06-30"

    page = await press(mary, page, "Save days away", **days, stand_in="tom thumb")
    assert "Mon 30 Jun to Fri 4 Jul · Tom Thumb stands in" in words(page)
    assert await dibs.story(await dibs.create(), "offered") == [("offered", "tom")]
    await press(mary, page, "Remove")
    assert await dibs.story(await dibs.create(), "offered") == [("offered", "mary")]


async def test_each_list_is_paged_without_gaps_or_repeats(start, sign_in):
    lists = {
        "offers": ({"notify": ["mary"]}, "More offers"),
        "held": ({"allocate": {"primary": "mary"}}, "Older"),
        "free": ({}, "Look at older ones"),
    }
    dibs = await start(workflows={name: workflow(step) for name, (step, _) in lists.items()})
    mary = await sign_in(dibs, "mary")
    for name, (_, onward) in lists.items():
        await create_many(dibs, PAGE_SIZE + 2, workflow=name)
        first = await mary.get("/my")
        second = await mary.get(href(first, onward))
        titles = [texts(page, f"#{name} h3") for page in (first, second)]
        assert [len(page) for page in titles] == [PAGE_SIZE, 2]
        assert len({*titles[0], *titles[1]}) == PAGE_SIZE + 2


async def test_an_item_behind_many_for_others_can_still_be_claimed(start, sign_in, monkeypatch):
    monkeypatch.setattr(my_work, "MOST_LOOKED_THROUGH", 200)
    dibs = await start(workflows={"review": workflow({"authorized": ["tom"]}), "any": workflow({})})
    item = await dibs.create("For anyone", workflow="any")
    await create_many(dibs, 201)
    mary = await sign_in(dibs, "mary")

    first = await mary.get("/my")
    assert texts(first, "h3") == []
    assert texts(await mary.get(href(first, "Look at older ones")), "h3") == ["For anyone"]
    assert texts(await mary.get("/my", params={"item": item}), "h3") == ["For anyone"]

from agent.web.pages.timeline import NEXT_SHOWN, TURNS_SHOWN
from tests.support.visitor import href, press, texts, words
from tests.support.world import EVERYONE_IN_TURN, address, workflow


async def test_the_timeline_shows_what_each_did_who_is_next_and_when(start, sign_in):
    step = {"notify": EVERYONE_IN_TURN, "nudge": "30m", "fallback": ["scott"], "rounds": 2}
    dibs = await start(
        workflows={"review": workflow(step)}, users={"joan": {"timezone": "Europe/Berlin"}}
    )
    item = await dibs.create()
    await dibs.advance("1h")
    await dibs.advance("5m")
    await dibs.browser.post((await dibs.offer_to("ellen")).link("Decline"), data={"reason": "Ill"})
    await dibs.offer_to("john")

    page = await (await sign_in(dibs, "joan")).get(f"/items/{item}")
    assert texts(page, "#turns li") == [
        "Mary No answer Asked Mon 30 Jun, 17:15 CEST",
        "Ellen Declined Asked Mon 30 Jun, 18:15 CEST · answered after 5 minutes Ill",
        "John Being asked Asked Mon 30 Jun, 18:20 CEST · ends in 1 hour",
        "Scott Next By Mon 30 Jun, 19:20 CEST, unless someone takes it",
        "Tom By Mon 30 Jun, 20:20 CEST",
        "Elizabeth By Mon 30 Jun, 21:20 CEST",
        "Joan By Mon 30 Jun, 22:20 CEST",
        "The whole list again, once",
        "If nobody accepts: an exception Joan will be told, and Scott will be assigned",
    ]
    assert "John is nudged Mon 30 Jun, 18:50 CEST" in words(page)
    assert "The offer to John ends Mon 30 Jun, 19:20 CEST" in words(page)


async def test_those_shown_as_next_are_those_who_are_then_asked(start, sign_in):
    away = [{"from": "2025-06-01", "until": "2025-07-31"}]
    dibs = await start(
        workflows={"review": workflow({"notify": EVERYONE_IN_TURN, "order": "random"})},
        users={"ellen": {"away": away, "stand_in": "joan"}, "scott": {"retired": True}},
    )
    item = await dibs.create()
    page = await (await sign_in(dibs, "joan")).get(f"/items/{item}")
    foretold = [text.split()[0].lower() for text in texts(page, "#turns .ahead:not(.bad)")]

    for _ in range(5):
        await dibs.advance("1h")
    assert len(foretold) == 4
    assert dibs.offered()[1:] == foretold


async def test_a_long_round_is_shown_a_stretch_at_a_time(start, sign_in):
    crowd = {f"p{n}": {"email": address(f"p{n}"), "retired": n < 40} for n in range(1_200)}
    dibs = await start(users=crowd, workflows={"review": workflow({"notify": list(crowd)})})
    item = await dibs.create()
    joan = await sign_in(dibs, "joan")

    page = await joan.get(f"/items/{item}")
    assert len(texts(page, "#turns li")) == TURNS_SHOWN + NEXT_SHOWN + 2
    assert "1,154 more on the list" in words(page)
    assert len(page.content) < 40_000
    earlier = await joan.get(href(page, "11 earlier"))
    assert texts(earlier, "#turns strong") == [f"p{n}" for n in range(11)]
    assert texts(await joan.get(href(earlier, "30 later")), "#turns li") == texts(page, "#turns li")
    assert texts(await joan.get(href(page, "Older")), ".history p")[-1] == "Created"


async def test_admins_see_why_allocation_chose_someone(start, sign_in):
    step = {"allocate": {"primary": "marketing", "secondary": "tom"}, "authorized": ["marketing"]}
    dibs = await start(workflows={"review": workflow(step)})
    await dibs.create()
    item = await dibs.create()
    page = words(await (await sign_in(dibs, "joan")).get(f"/items/{item}"))
    assert "Why Scott was chosen" in page
    assert "The secondary user Tom is not authorized for this step" in page
    assert "Scott (0 in inbox) Chosen" in page


async def test_an_admin_assigns_restarts_and_cancels_and_repeats_do_no_more(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    joan = await sign_in(dibs, "joan")
    page = await joan.get(f"/items/{item}")

    refused = await press(joan, page, "Assign", person="tim")
    assert (refused.status_code, 'Nobody is called "tim"' in words(refused)) == (422, True)
    page = await press(joan, page, "Assign", person=address("tom"))
    assert (await dibs.item(item))["responsible"] == "tom"
    assert [(await press(joan, page, "Restart")).status_code for _ in range(2)] == [200, 409]
    for _ in range(2):
        assert (await press(joan, page, "Cancel for good", reason="Duplicate")).status_code == 200
    assert [name for name, _ in await dibs.story(item, "offered", "restarted", "cancelled")] == [
        "offered",
        "restarted",
        "offered",
        "cancelled",
    ]
    assert "Cancelled (by Joan): Duplicate" in words(await joan.get(f"/items/{item}"))


async def test_a_note_is_news_to_the_holder_who_can_acknowledge_it(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    await dibs.press(await dibs.offer_to("mary"), "Accept")
    mary, joan = await sign_in(dibs, "mary"), await sign_in(dibs, "joan")
    await press(joan, await joan.get(f"/items/{item}"), "Save the note", note="It is urgent")

    page = await mary.get(f"/items/{item}")
    assert texts(page, "blockquote") == ["It is urgent"]
    assert "New information" in words(page, ".title")
    assert "New information" not in words(await press(mary, page, "Acknowledge"), ".title")

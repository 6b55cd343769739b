from agent.web.pages.paging import PAGE_SIZE
from storage import tables
from tests.support.visitor import form_with, href, press, texts, words
from tests.support.world import address, eventually, workflow

WORKFLOWS = {"short": workflow({"notify": ["tom"]}), "silent": workflow({})}


async def test_exceptions_come_first(start, sign_in):
    dibs = await start(workflows=WORKFLOWS)
    await dibs.create("Stuck", workflow="short")
    await dibs.advance("1h")
    await dibs.create("Fresh")
    page = await (await sign_in(dibs, "joan")).get("/admin")
    assert texts(page, "h2, h3") == ["Exceptions", "Stuck", "Looking for someone", "Fresh"]
    assert "Nobody accepted (1 timed out)" in words(page)
    assert texts(page, ".tiles a")[:2] == ["1 With an exception", "2 With nobody yet"]


async def test_many_exceptions_go_on_in_the_list_of_items(start, sign_in):
    dibs = await start(workflows=WORKFLOWS, users={"tom": {"retired": True}})
    batch = [{"title": f"Stuck {n}", "workflow": "short"} for n in range(PAGE_SIZE + 2)]
    await dibs.call("POST", "/items/batch", items=[{"title": "Fine", "workflow": "silent"}, *batch])
    joan = await sign_in(dibs, "joan")
    older = await joan.get(href(await joan.get("/admin"), "Older"))
    assert texts(older, "h3") == ["Stuck 1", "Stuck 0"]


async def test_items_are_filtered_searched_and_paged(start, sign_in):
    dibs = await start(workflows=WORKFLOWS)
    held = await dibs.create("Größe 100%")
    await dibs.call("POST", f"/items/{held}/claim", user="mary")
    batch = [{"title": f"Quiet {n}", "workflow": "silent"} for n in range(PAGE_SIZE + 1)]
    await dibs.call("POST", "/items/batch", items=batch)
    joan = await sign_in(dibs, "joan")

    for query in (
        {"workflow": "review"},
        {"status": "in_progress"},
        {"person": "Mary", "status": "open"},
        {"search": "GRÖSSE"},
        {"search": "%"},
        {"search": f"#{held}"},
    ):
        assert texts(await joan.get("/admin/items", params=query), "h3") == ["Größe 100%"]
    first = await joan.get("/admin/items", params={"workflow": "silent"})
    assert len(texts(first, "h3")) == PAGE_SIZE
    assert texts(await joan.get(href(first, "Older")), "h3") == ["Quiet 0"]
    for query in ({"status": "x"}, {"person": "x"}, {"before": "9" * 30}, {"search": "\0"}):
        assert (await joan.get("/admin/items", params=query)).status_code == 422


async def test_the_form_makes_one_item_however_often_it_is_sent(start, sign_in):
    dibs = await start(users={"joan": {"timezone": "Europe/Berlin"}})
    joan = await sign_in(dibs, "joan")
    form = await joan.get("/admin/new")
    typed = {
        "title": "Renew the lease",
        "people": "Tom; marketing, mary@example.org",
        "interval": "15 min",
        "fields": "site = Hall 3\r\n\r\nformula = a=b",
        "deadline": "2025-07-14T17:00",
    }
    pages = [await press(joan, form, "Create", **typed) for _ in range(2)]
    assert [page.url.path for page in pages] == ["/items/1", "/items/1"]
    item = await dibs.item(1)
    assert (item["creator"], item["fields"]) == ("joan", {"site": "Hall 3", "formula": "a=b"})
    assert "Deadline" + "Mon 14 Jul, 17:00 CEST" in words(pages[0])
    await dibs.advance("15m")
    assert dibs.offered() == ["tom", "elizabeth"]

    reused = await press(joan, form, "Create", title="Another", workflow="review")
    assert "already made item 1" in words(reused)
    assert (await press(joan, reused, "Create", workflow="review")).url.path == "/items/2"


async def test_a_mistake_in_the_form_is_named_and_nothing_typed_is_lost(start, sign_in):
    dibs = await start()
    joan = await sign_in(dibs, "joan")
    form = await joan.get("/admin/new")
    good = {"title": "Renew", "description": "A long text", "people": "tom"}
    for mistake, advice in (
        ({"title": " "}, "Fill in the title"),
        ({"people": ""}, "Choose a workflow"),
        ({"people": "tom, tim"}, 'Nobody is called "tim"'),
        ({"workflow": "review"}, "not both"),
        ({"workflow": "gone", "people": ""}, "no workflow"),
        ({"interval": "soon"}, "not a duration"),
        ({"interval": "0s"}, "some time to answer"),
        ({"order": "any"}, "ordered, random, blast"),
        ({"link": "javascript:alert(1)"}, "must start with https://"),
        ({"fields": "site"}, "name = value"),
        ({"fields": "a = 1\na = 2"}, "twice"),
        ({"deadline": "2020-01-01T10:00"}, "already passed"),
        ({"deadline": "0001-01-01T00:00"}, "date and time"),
    ):
        page = await press(joan, form, "Create", **good | mistake)
        assert page.status_code == 422
        assert advice in words(page, "[role=alert]")
        assert texts(page, "[name=description]") == ["A long text"]
    assert (await dibs.api.get("/items/1")).status_code == 404


async def test_the_outbox_shows_what_is_stuck_and_retry_sends_it(start, sign_in):
    dibs = await start()
    joan = await sign_in(dibs, "joan")
    dibs.smtp.defer(address("mary"), times=1)
    await dibs.create()
    await dibs.settle()

    page = await joan.get("/admin/outbox")
    assert "Offer mail to Mary Retrying" in words(page)
    assert "Greylisted" in words(page)
    assert "dibs-" not in words(page)
    await press(joan, page, "Retry now")
    await dibs.offer_to("mary")
    after = await press(joan, page, "Retry now")
    assert "no longer waiting" in words(after)
    assert "Everything has gone out" in words(after)


async def test_mail_that_was_set_aside_is_shown_and_can_be_read_again(start, sign_in):
    dibs = await start()
    joan = await sign_in(dibs, "joan")
    now = dibs.clock.now()
    row = {"fingerprint": "f", "uid_validity": 1, "uid": 1, "received_at": now, "set_aside_at": now}
    row |= {"subject": "<b>Scan</b>", "outcome": "set_aside", "reason": "it is too large"}
    await dibs.runtime.database.write(lambda db: db.execute(tables.inbound.insert(), row))
    assert "<b>Scan</b>" in words(await joan.get("/admin/set-aside"))
    assert "1 Mail set aside" in words(await joan.get("/admin"))

    token = form_with(await joan.get("/admin"), "Sign out")[1]
    page = await joan.post("/admin/set-aside/1/retry", data=token, follow_redirects=True)
    assert "It is too large Will be read again" in words(page)


async def test_the_overview_says_when_mail_cannot_be_sent(start, sign_in, log):
    log.expect("smtp_failing")
    dibs = await start()
    joan = await sign_in(dibs, "joan")
    assert "cannot be sent" not in words(await joan.get("/admin"))
    await dibs.smtp.stop()
    await dibs.create()

    async def warns():
        return "Mail cannot be sent" in words(await joan.get("/admin"))

    await eventually(warns)

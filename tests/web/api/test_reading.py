from agent.core.decision import Trigger
from agent.core.situations import SITUATIONS
from agent.web.api import views, why
from tests.support.api import problem


async def ids(dibs, query):
    return [item["id"] for item in (await dibs.call("GET", f"/items?{query}"))["items"]]


async def everything(dibs, path, name):
    pages = [await dibs.call("GET", f"{path}?limit=2")]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(await dibs.call("GET", f"{path}?limit=2&cursor={cursor}"))
    return [entry for page in pages for entry in page[name]]


async def test_items_are_filtered_searched_and_paged(dibs):
    await dibs.create("Größe 100%", workflow="queued", key="K-1", creator="tom")
    await dibs.call("POST", f"/items/{await dibs.create()}/claim", user="mary")
    await dibs.create(to=["ruth"])
    await dibs.call("POST", f"/items/{await dibs.create()}/cancel")
    for query, expected in {
        "status=in_progress&status=closed": [4, 2],
        "workflow=Review": [4, 2],
        "responsible=mary@example.org": [2],
        "creator=tom": [1],
        "queue=inbox": [1],
        "key=K-1": [1],
        "exception=true": [3],
        "unclaimed=true": [3, 1],
        "search=GRÖSSE+%25": [1],
    }.items():
        assert await ids(dibs, query) == expected, query
    assert [item["id"] for item in await everything(dibs, "/items", "items")] == [4, 3, 2, 1]


async def test_a_mistyped_filter_is_an_error_and_not_an_empty_list(dibs):
    for query, expected in {
        "stauts=todo": "Did you mean 'status'?",
        "responsible=mray": "Did you mean 'mary'?",
        "workflow=fxi": "Did you mean 'fix'?",
        "queue=inbx": "Did you mean 'inbox'?",
        "search=%00": "NUL",
        "limit=1001": "limit: ",
    }.items():
        assert expected in problem(await dibs.api.get(f"/items?{query}"), 422)


async def test_a_workflow_that_was_removed_still_finds_its_items(dibs):
    item = await dibs.create(workflow="queued")
    await dibs.reload(workflows={"queued": None})
    assert await ids(dibs, "workflow=queued&queue=inbox") == [item]


async def test_an_item_shows_its_last_offers_and_a_route_pages_all(dibs, monkeypatch):
    monkeypatch.setattr(views, "MOST_OFFERS", 3)
    item = await dibs.create(to=["ruth", "engineering"], order="blast")
    await dibs.settle()
    shown, offers = await dibs.item(item), await everything(dibs, f"/items/{item}/offers", "offers")
    assert [offer["user"] for offer in offers] == ["ruth", "ellen", "john", "mary", "scott"]
    assert (shown["offers"], shown["offer_count"]) == (offers[-3:], 5)
    assert await everything(dibs, f"/items/{item}/events", "events") == await dibs.events(item)


async def test_no_answer_holds_a_reference_even_where_someone_quotes_it(dibs):
    item = await dibs.create()
    link = (await dibs.offer_to("mary")).link("Decline")
    quoted = f"see dibs-{'a' * 20} and {link}"
    await dibs.browser.post(link, data={"reason": quoted})
    await dibs.call("PATCH", f"/items/{item}", note=quoted)
    await dibs.call("POST", f"/items/{item}/claim", user="tom")
    for part in ("", "/events", "/offers", "/why"):
        text = (await dibs.api.get(f"/items/{item}{part}")).text
        assert "see [hidden]" in text
        assert "dibs-" not in text
        assert link not in text


async def test_an_unknown_item_or_address_is_a_problem(dibs):
    for part in ("", "/events", "/offers", "/why"):
        assert problem(await dibs.api.get(f"/items/7{part}"), 404) == "There is no item 7."
    assert problem(await dibs.api.get("/nothing"), 404)
    assert problem(await dibs.api.delete("/items/1"), 405)


async def test_why_tells_each_rule_and_candidate_and_what_came_after(dibs):
    item = await dibs.create(workflow="fix")
    await dibs.call("POST", f"/items/{item}/move", step="repair")
    await dibs.call("POST", f"/items/{item}/release", user="john")
    await dibs.call("POST", f"/items/{item}/assign", user="mary", reason="she knows it")
    answer = await dibs.call("GET", f"/items/{item}/why")
    decision = answer["decision"]
    assert decision["triggers"] == [{"name": "handed_back", "description": "it was handed back"}]
    assert (decision["actor"], decision["sets"], decision["chosen"]) == ("john", "assignee", "tom")
    last_rule = decision["rules"][-1]
    assert last_rule["name"] == "primary_position"
    assert {c["user"]: (c["chosen"], c["blocked_by"]) for c in last_rule["candidates"]} == {
        "ruth": (False, "retired"),
        "john": (False, "handed_back"),
        "tom": (True, None),
    }
    assert [event["user"] for event in answer["since"]] == ["tom", "mary"]
    assert answer["since"][-1]["description"] == "Assigned to mary: she knows it"


async def test_why_on_a_step_without_rules_tells_of_the_offers(dibs):
    item = await dibs.create(to=["ruth", "mary"])
    await dibs.press(await dibs.offer_to("mary"), "Accept")
    answer = await dibs.call("GET", f"/items/{item}/why")
    assert answer["decision"] is None
    assert [event["event"] for event in answer["since"]] == ["skipped", "offered", "accepted"]


def test_every_trigger_and_situation_has_words():
    assert why.TRIGGERS.keys() == set(Trigger)
    assert why.SITUATIONS.keys() == {situation.name for situation in SITUATIONS}

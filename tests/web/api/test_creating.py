import asyncio
from uuid import uuid4

from agent.core import limits
from tests.support.api import problem

ITEM = {"title": "Fix it", "workflow": "queued"}


async def count(dibs):
    return len((await dibs.call("GET", "/items"))["items"])


async def test_a_repeated_key_returns_the_item_that_has_it(dibs):
    first = await dibs.api.post("/items", json=ITEM | {"key": "k"})
    again = await dibs.api.post("/items", json=ITEM | {"key": "k", "title": "Other"})
    assert (first.status_code, again.status_code) == (201, 200)
    assert again.json() == first.json()
    assert (await dibs.api.get(first.url.join(first.headers["location"]))).json() == first.json()


async def test_an_item_without_a_workflow_asks_its_own_list(dibs):
    to = "Mary, JOHN@example.org, marketing, @field:Who"
    item = await dibs.create(to=to, order="blast", interval="30m", fields={"who": "tom"})
    await dibs.settle()
    shown = await dibs.item(item)
    assert [o["user"] for o in shown["offers"]] == ["mary", "john", "elizabeth", "scott", "tom"]
    assert shown["workflow"] is None
    assert shown["next_action"] == {
        "event": "timed_out",
        "at": "2025-06-30T15:45:00Z",
        "user": "mary",
    }


async def test_every_detail_of_a_new_item_is_kept(dibs):
    case = await dibs.create(workflow="queued", kind="case")
    details = {
        "body": "  Two\nlines",
        "url": "mailto:someone@example.org",
        "key": "k",
        "fields": {"a": 1, "b": [""], "c": 0.5, "d": False, "e": "é"},
        "kind": "action",
        "mode": "test",
        "creator": "tom",
        "expires_at": "2030-01-01T00:00:00Z",
        "context": "x",
        "category": "y",
        "case_id": case,
        "ad_hoc": True,
        "manual": False,
        "peer_review": True,
        "robot_farm": "farm",
    }
    shown = await dibs.item(await dibs.create(draft=True, **details))
    assert {name: shown[name] for name in details} == details
    assert [row["status"] for row in shown["status_history"]] == ["draft"]


async def test_a_bad_value_is_refused_with_its_cause(dibs):
    direct = {"workflow": None}
    for change, expected in [
        ({"titel": "x"}, "Did you mean 'title'?"),
        ({"workflow": "reviw"}, "Did you mean 'review'?"),
        (direct | {"to": ["enginering"]}, "Did you mean 'engineering'?"),
        (direct | {"to": ["@evryone"]}, "Did you mean '@everyone'?"),
        (direct | {"to": []}, "empty"),
        (direct | {"to": ["mary"] * (limits.LIST_ENTRIES + 1)}, "more than 10,000"),
        (direct | {"to": "mary", "interval": "soon"}, "not a duration"),
        (direct | {"to": "mary", "interval": "0s"}, "interval: "),
        (direct, "Name a workflow"),
        ({"to": ["mary"]}, "A workflow sets this itself"),
        ({"creator": "mray"}, "Did you mean 'mary'?"),
        ({"creator": "marketing"}, "is a group"),
        ({"kind": "action", "robot_farm": "fram"}, "Did you mean 'farm'?"),
        ({"peer_review": True}, "Only an action"),
        ({"kind": "action", "case_id": 99}, "no item 99"),
        ({"case_id": 2**63}, "case_id: "),
        ({"title": " "}, "title: This is empty"),
        ({"title": "x" * (limits.TITLE + 1)}, "longer than 1,000"),
        ({"body": "x" * (limits.BODY + 1)}, "longer than 100,000"),
        ({"title": "a\0b"}, "NUL"),
        ({"fields": {"a\0": 1}}, "NUL"),
        ({"fields": {"a": ["\0"]}}, "NUL"),
        ({"fields": {"a": {"b": 1}}}, "fields.a: A field holds"),
        ({"fields": {"a": 10**30}}, "too large"),
        ({"fields": {"a": "x" * (limits.FIELD_VALUE + 1)}}, "longer than 4,000"),
        ({"fields": dict.fromkeys(map(str, range(limits.FIELDS + 1)), 1)}, "more than 100"),
        ({"url": "javascript:alert(1)"}, "https://"),
        ({"url": "https://a.example/\nb"}, "https://"),
        ({"expires_at": "9999-12-31T23:59:59-23:00"}, "year from 1970"),
        ({"expires_at": "2030-01-01T10:00"}, "with its offset"),
        ({"draft": "no"}, "boolean"),
    ]:
        assert expected in problem(await dibs.api.post("/items", json=ITEM | change), 422)
    assert await count(dibs) == 0


async def test_a_body_that_is_not_sound_json_is_refused(dibs):
    def with_field(value):
        return b'{"title": "x", "workflow": "queued", "fields": {"a": %s}}' % value

    for content, status in [
        (b"{", 400),
        (b"\xff\xfe", 400),
        (b"[" * 100_000, 400),
        (with_field(b"NaN"), 400),
        (with_field(b'"\\ud800"'), 400),
        (with_field(b"9" * 10_000), 400),
        (with_field(b"1e999"), 422),
        (b"[]", 422),
        (b"", 422),
        (b"[" + b"0," * limits.JSON_VALUES + b"0]", 413),
    ]:
        assert problem(await dibs.api.post("/items", content=content), status)


async def test_json_is_read_as_curl_and_powershell_send_it(dibs):
    form = {"content-type": "application/x-www-form-urlencoded"}
    content = '{"title": "Größe", "to": "mary"}'.encode("utf-8-sig")
    assert (await dibs.api.post("/items", content=content, headers=form)).json()["title"] == "Größe"


async def test_a_batch_is_all_or_nothing_and_names_each_faulty_item(dibs):
    items = [ITEM, ITEM | {"workflow": "nope"}, ITEM, ITEM | {"creator": "nobody"}]
    response = await dibs.api.post("/items/batch", json={"items": items})
    pointers = [fault["pointer"] for fault in response.json()["errors"]]
    assert pointers == ["#/items/1/workflow", "#/items/3/creator"]
    too_many = {"items": [ITEM] * (limits.BATCH_ITEMS + 1)}
    assert "more than 1,000" in problem(await dibs.api.post("/items/batch", json=too_many), 422)
    assert await count(dibs) == 0

    result = await dibs.call("POST", "/items/batch", items=[ITEM | {"key": "k"}] * 2 + [ITEM])
    assert [item["id"] for item in result["items"]] == [1, 1, 2]
    assert (result["created"], result["existing"]) == (2, 1)


async def test_an_import_longer_than_any_batch_is_still_all_or_nothing(dibs):
    items = [ITEM | {"key": f"k{n % 1200}"} for n in range(1300)]
    refused = await dibs.api.post("/imports", json={"items": [*items, ITEM | {"case_id": 1}]})
    assert problem(refused, 422).startswith("items.1300: ")
    assert await count(dibs) == 0

    name, seen = uuid4(), set()
    importing = asyncio.create_task(dibs.call("POST", f"/imports?name={name}", items=items))
    while not importing.done():
        seen.add((await dibs.api.get(f"/imports/{name}")).json().get("total"))
    result = importing.result()
    assert 1300 in seen
    assert (result["created"], result["existing"]) == (1200, 100)
    assert result["ids"] == [n % 1200 + 1 for n in range(1300)]
    assert problem(await dibs.api.get(f"/imports/{name}"), 404)

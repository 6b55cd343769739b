from msgspec import structs

from agent.core import commands
from agent.web.api.actions import UpdateRequest
from agent.web.api.new_items import ItemRequest
from tests.support.api import MARYS_TOKEN, ROBOT_TOKEN, problem
from tests.support.world import eventually


def names_of(struct):
    return {field.name for field in structs.fields(struct)}


def test_all_that_the_core_takes_can_be_sent():
    updatable = names_of(commands.Edit) | names_of(commands.Update) - {"edit"}
    assert updatable <= UpdateRequest.model_fields.keys()
    assert names_of(commands.NewItem) <= ItemRequest.model_fields.keys()


async def test_an_update_changes_what_it_names_and_null_clears(dibs):
    item = await dibs.create(url="https://example.org", category="a", fields={"x": 1, "y": 2})
    changes = {"url": None, "title": None, "context": "b", "fields": {"x": None, "z": "3"}}
    shown = await dibs.call("PATCH", f"/items/{item}", **changes)
    assert [shown[name] for name in ("url", "title", "category", "context", "fields")] == [
        *(None, "Fix the build", "a", "b"),
        {"y": 2, "z": "3"},
    ]


async def test_a_refusal_has_the_status_that_fits_it(dibs):
    path = f"/items/{await dibs.create(workflow='fix')}"

    async def refused(action, status, **body):
        return problem(await dibs.api.post(f"{path}/{action}", json=body), status)

    assert "Say who" in await refused("claim", 422)
    assert "not on the lists" in await refused("claim", 403, user="tom")
    assert "retired" in await refused("claim", 403, user="ruth")
    await dibs.call("POST", f"{path}/claim", user="mary")
    assert "mary already has" in await refused("claim", 409, user="john")
    assert "may not finish" in await refused("done", 403, user="john")
    assert "triage, repair" in await refused("move", 422, step="nope")
    await dibs.call("POST", f"{path}/done", step="triage")
    assert "is at step repair" in await refused("done", 409, step="triage")


async def test_a_users_token_acts_as_that_user_and_no_other(dibs):
    async with dibs.client("/api/v1", token=MARYS_TOKEN) as mary:
        item = (await mary.post("/items", json={"title": "x", "workflow": "fix"})).json()
        path = f"/items/{item['id']}"
        assert item["creator"] == "mary"
        for response in (
            await mary.post("/items", json={"title": "x", "to": "tom", "creator": "joan"}),
            await mary.post(f"{path}/claim", json={"user": "john"}),
            await mary.post(f"{path}/assign", json={"user": "mary"}),
            await mary.post(f"{path}/restart"),
            await mary.patch(path, json={"user": "joan", "note": "x"}),
            await mary.post("/pull", json={"user": "bot"}),
            await mary.delete("/users/john/away"),
            await mary.get("/status"),
            await mary.get("/outbox"),
            await mary.post("/outbox/1/retry"),
            await mary.get("/mailbox/set-aside"),
            await mary.post("/mailbox/set-aside/1/retry"),
        ):
            assert problem(response, 403)
        assert (await mary.post(f"{path}/claim")).json()["responsible"] == "mary"
    claimed = next(e for e in await dibs.events(item["id"]) if e["event"] == "claimed")
    assert (claimed["actor"], claimed["via"]) == ("mary", "api")


async def test_a_token_stops_when_its_user_retires_or_gets_another(dibs):
    async with (
        dibs.client("/api/v1", token=MARYS_TOKEN) as mary,
        dibs.client("/api/v1", token=ROBOT_TOKEN) as robot,
    ):
        assert (await mary.get("/about")).json()["user"] == "mary"
        assert (await robot.post("/pull")).status_code == 204
        await dibs.reload(users={"mary": {"retired": True}, "bot": {"api_token": "x" * 20}})
        assert problem(await mary.get("/about"), 401)
        assert problem(await robot.post("/pull"), 401)


async def test_away_dates_skip_a_person_until_they_are_removed(dibs):
    days = {"first_day": "2025-06-30", "last_day": "2025-07-04"}
    (absence,) = (await dibs.call("POST", "/users/Mary/away", **days, stand_in="tom"))["absences"]
    assert absence == days | {"id": absence["id"], "stand_in": "tom"}
    assert await dibs.story(await dibs.create(to="mary"), "offered") == [("offered", "tom")]
    assert problem(await dibs.api.delete(f"/users/tom/away/{absence['id']}"), 404)
    await dibs.call("DELETE", f"/users/mary/away/{absence['id']}")
    assert await dibs.story(await dibs.create(to="mary"), "offered") == [("offered", "mary")]
    assert "Did you mean 'mary'?" in problem(await dibs.api.get("/users/mray/away"), 404)


async def test_status_and_the_outbox_show_what_is_stuck(dibs):
    dibs.smtp.defer("mary@example.org")
    await dibs.create(to="mary")
    await dibs.create(to="ruth")
    await dibs.settle()
    status = await dibs.call("GET", "/status")
    assert (status["exceptions"], status["outbox"]["mail"]["waiting"]) == (1, 1)
    (message,) = (await dibs.call("GET", "/outbox"))["messages"]
    assert "Greylisted" in message["error"]
    dibs.smtp.behave()
    await dibs.call("POST", f"/outbox/{message['id']}/retry")
    await eventually(lambda: dibs.inbox("mary"))


async def test_a_users_token_can_only_add_notes_and_flags_to_other_peoples_items(dibs):
    item = await dibs.create()
    await dibs.call("POST", f"/items/{item}/claim", user="mary")
    changes = [{"expires_at": "2020-01-01T00:00Z"}, {"keep_with_me": True}, {"status": "draft"}]
    async with (
        dibs.client("/api/v1", ROBOT_TOKEN) as bot,
        dibs.client("/api/v1", MARYS_TOKEN) as mary,
    ):
        for change in changes:
            assert problem(await bot.patch(f"/items/{item}", json=change), 403)
        assert (await bot.patch(f"/items/{item}", json={"note": "News"})).json()["new_information"]
        assert (await mary.patch(f"/items/{item}", json={"title": "Hers"})).json()[
            "title"
        ] == "Hers"

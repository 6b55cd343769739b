import re
import shlex

from tests.support.api import ROBOT_TOKEN
from tests.support.world import eventually


async def test_an_item_goes_through_its_workflow(cli):
    for line, said in [
        ("new Mend --workflow fix --key M-1", "is offered to mary at step triage"),
        ("claim M-1 john", "is with john at step triage (in progress)"),
        ("release '#1' --as john --reason busy", "is offered to mary at step triage"),
        ("assign 1 tom", "is with tom at step triage (to do)"),
        ("restart 1", "is offered to mary at step triage"),
        ("move 1 repair", "is with john at step repair (to do)"),
        ("update 1 --status In-Progress --user john", "is with john at step repair (in progress)"),
        ("done 1 --step repair", "is resolved"),
        ("cancel 1", "is cancelled"),
    ]:
        assert await cli(line) == f"Item 1 {said}.\n"
    assert await cli.error("done 1") == "Item 1 is already closed.\n"


async def test_every_flag_of_new_reaches_the_item(cli):
    await cli("new Case --workflow queued --kind case --key C")
    item = await cli.json(
        "new T --to mary --to tom,john --interval 5m --order Blast --body b --link https://a.example"
        " --field a=b=c --expires '2030-07-14 17:00' --creator tom --kind action --mode test"
        " --context x --category y --case C --ad-hoc --automatic --peer-review --robot-farm farm"
    )
    expected = {
        "body": "b",
        "url": "https://a.example",
        "fields": {"a": "b=c"},
        "expires_at": "2030-07-14T15:00:00Z",
        "creator": "tom",
        "mode": "test",
        "context": "x",
        "category": "y",
        "case_id": 1,
        "ad_hoc": True,
        "manual": False,
        "peer_review": True,
        "robot_farm": "farm",
        "offer_count": 3,
    }
    assert {name: item[name] for name in expected} == expected
    assert (await cli.json("new T --to mary --draft"))["status"] == "draft"


async def test_every_flag_of_update_reaches_the_item(cli):
    await cli("new Case --workflow queued --kind case --field a=1")
    await cli("new Action --workflow queued --kind action --peer-review")
    for flags, name, value in [
        ("1 --title T", "title", "T"),
        ("1 --body B", "body", "B"),
        ("1 --link https://a.example", "url", "https://a.example"),
        ("1 --link ''", "url", None),
        ("1 --field a= --field b=2", "fields", {"b": "2"}),
        ("1 --expires 3d", "expires_at", "2025-07-03T15:15:00Z"),
        ("1 --expires ''", "expires_at", None),
        ("1 --wait-type w", "wait_type", "w"),
        ("1 --follow-up '1 July 2030'", "follow_up_at", "2030-06-30T22:00:00Z"),
        ("1 --wait-until 1h", "wait_until", "2025-06-30T16:15:00Z"),
        ("1 --waiting-for parts", "waiting_for", "parts"),
        ("1 --context x", "context", "x"),
        ("1 --category y", "category", "y"),
        ("1 --needs-attention", "needs_attention", True),
        ("1 --new-information", "new_information", True),
        ("1 --acknowledge", "new_information", False),
        ("1 --keep-with-me --as tom", "keep_with", "tom"),
        ("1 --no-keep-with-me", "keep_with", None),
        ("2 --in-peer-review", "in_peer_review", True),
        ("2 --no-in-peer-review", "in_peer_review", False),
    ]:
        assert (await cli.json(f"update {flags}"))[name] == value, flags


async def test_a_team_that_only_sends_offers_meets_no_allocation_words(dibs, cli):
    await cli("new 'Fix the build' --to mary,john")
    await dibs.advance("1h")
    shown = await cli("show 1")
    assert "john's time to answer ends, 2025-06-30 19:15 (in 60 minutes)" in shown
    assert re.search(r"mary +timed out", shown)
    await dibs.press(await dibs.offer_to("john"), "Accept")
    said = shown + "".join([await cli(line) for line in ("show 1", "why 1", "list", "status")])
    assert "john accepted" in said
    assert not re.search("assignee|owner|queue|allocat|ticket|rule|step|live", said, re.IGNORECASE)


async def test_markup_and_escapes_stay_text(dibs, cli):
    hostile = "[red]a[/red] \x1b[2J\x9b \u202eb\r\nc"
    await dibs.create(hostile, workflow="queued", body=hostile, fields={hostile: hostile})
    await cli(f"update 1 --note {shlex.quote(hostile)}")
    for line in ("list", "show 1", "pull mary"):
        said = await cli(line)
        assert r"[red]a[/red] \x1b[2J\x9b \u202eb c" in said
        assert said.replace("\n", "").isprintable()


async def test_list_filters_and_says_when_there_is_more(dibs, cli):
    await dibs.create("Paint the fence", workflow="queued", creator="tom")
    await dibs.create(to="ruth")
    await cli(f"claim {await dibs.create()} mary")
    await cli(f"cancel {await dibs.create()}")
    for flags, expected in {
        "": [3, 2, 1],
        "--all --limit 0": [4, 3, 2, 1],
        "fence paint": [1],
        "--status closed,in_progress": [4, 3],
        "--workflow review": [3],
        "--responsible mary": [3],
        "--creator tom": [1],
        "--queue inbox": [1],
        "--exceptions": [2],
        "--unclaimed": [2, 1],
    }.items():
        assert [item["id"] for item in await cli.json(f"list {flags}")] == expected, flags
    result = await cli.run("list --limit 2")
    assert result.out.splitlines() == [
        "ID  STATUS       WITH  STEP           TITLE",
        "3   in progress  mary  review/triage  Fix the build",
        "2   exception                         Fix the build",
    ]
    assert "--limit 0" in result.err


async def test_why_names_the_rule_and_what_blocked_the_others(cli):
    await cli("new Mend --workflow fix")
    await cli("move 1 repair")
    said = await cli("why 1")
    assert "it reached this step" in said
    assert re.search(r"primary position +john is chosen \(inbox 0\)\n +ruth is retired", said)


async def test_a_robot_pulls_with_its_own_token(cli, monkeypatch):
    await cli("new Job --workflow queued")
    assert "--user" in await cli.error("pull")
    monkeypatch.setenv("DIBS_TOKEN", ROBOT_TOKEN)
    assert (await cli.run("pull --queue repairs --json"))[:2] == (3, "null\n")
    assert await cli("pull") == "bot pulled item 1: Job\n"


async def test_away_dates_are_set_shown_and_cleared(cli):
    said = "mary is away from 2025-06-30 to 2025-07-04, and tom stands in.\n"
    assert await cli("away mary --until '4 July 2025' --stand-in tom") == said
    assert await cli("away mary") == said
    assert await cli("away mary --clear") == "mary has no away dates ahead.\n"


async def test_status_fails_while_mail_cannot_be_sent(dibs, cli, log):
    log.expect("smtp_failing")
    await dibs.smtp.stop()
    await dibs.restart()
    await dibs.create()

    async def is_failing():
        return "not ready" in (await cli.run("status")).out

    await eventually(is_failing)
    assert "Not working: sending mail" in await cli.error("status")


async def test_a_mistake_gets_one_sentence_with_the_fix(cli):
    await cli("new x --to mary")
    for line, expected in {
        "new x": "--workflow NAME or --to",
        "new x --to mray": "Did you mean 'mary'?",
        "new x --to mary --field oops": "--field reviewer=mary",
        "new x --to mary --expires 03/04/2030": "ambiguous",
        "new \udcff --to mary": "UTF-8",
        "show nine": "`dibs list`",
        "show 9": "There is no item 9.",
        "update 1": "Say what to change",
        "away mary --from 2030-01-01": "--until",
    }.items():
        error = await cli.error(line)
        assert expected in error
        assert error.count("\n") == 1


async def test_a_number_that_is_also_another_items_key_is_refused(cli):
    await cli("new First --to mary")
    await cli("new Second --to mary --key 1")
    assert "Write '#2' or '#1'" in await cli.error("cancel 1")
    assert await cli("cancel '#2'") == "Item 2 is cancelled.\n"


async def test_a_time_that_has_passed_is_refused(cli):
    assert "already passed" in await cli.error("new Late --to mary --expires 2020-01-01")


async def test_away_starts_on_the_users_own_today(dibs, cli):
    await dibs.restart(users={"tom": {"timezone": "Pacific/Kiritimati"}})
    assert "from 2025-07-01 to 2025-07-04" in await cli("away tom --until 2025-07-04")
    assert "from 2025-06-30 to 2025-06-30" in await cli("away mary --until 2025-06-30")
    assert "already past" in await cli.error("away tom --until 2025-06-30")


async def test_history_does_not_say_that_a_holder_did_what_was_done_for_them(cli):
    await cli("new T --to mary,tom,john")
    for line in ("claim 1 mary", "release 1", "claim 1 tom", "release 1 --as tom"):
        await cli(line)
    shown = await cli("show 1")
    assert "Handed back for mary" in shown
    assert "mary handed" not in shown
    assert "tom handed it back" in shown


async def test_a_status_is_taken_as_it_is_shown(cli):
    await cli("new T --to mary")
    assert len(await cli.json("list --status 'To do'")) == 1
    assert "status: This should be 'draft'" in await cli.error("list --status cancelled")

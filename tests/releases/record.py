"""Records a database, and the links issued against it, for every later release to open.

Run `python -m tests.releases.record` for a release that changes what is stored. What an earlier
release recorded is never changed or recorded again.
"""

import asyncio
import json
import sqlite3
import tempfile
from contextlib import closing
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path

from tests.support.world import World, workflow

LABELS = ("Accept", "Decline", "Done", "Hand back")
DEADLINE = {"after": "14d", "first_reminder": "7d", "frequency": "daily", "reminders": 1}
CONFIGURATION = {
    "timezone": "Europe/Berlin",
    "users": {"bot": {"robot": True}},
    "groups": {"farm": ["bot"]},
    "calendars": {"office": {"hours": {"mon-fri": "09:00-17:00"}, "country": "DE"}},
    "workflows": {
        "review": workflow(
            {"notify": ["mary", "engineering"], "nudge": "30m", "limit": "3d"},
            {"allocate": {"primary": "marketing", "queue": "fixes"}, "peer_review": True},
            deadline=DEADLINE | {"escalate_to": ["tom"]},
        ),
        "office": workflow({"notify": ["management"], "order": "random", "calendar": "office"}),
        "queued": workflow({"queue": "fixes", "team": "farm", "robot_farm": "farm"}),
    },
}


async def put_items_in_every_state(dibs):
    """Each item's title says what it is an example of."""

    async def new(title, *actions, **details):
        item = await dibs.create(title, key=title, **details)
        await dibs.settle()
        for action, body in actions:
            method, path = ("PATCH", "") if action == "update" else ("POST", f"/{action}")
            await dibs.call(method, f"/items/{item}{path}", **body)
            await dibs.settle()

    def from_now(**length):
        return (dibs.clock.now() + timedelta(**length)).isoformat()

    claim, done = ("claim", {"user": "mary"}), ("done", {})
    await new("exception", to=["tom"])
    await new("expired", expires_at=from_now(minutes=30))
    await new("mid-round", body="Zwei Zeilen:\nGrüße", url="https://example.org", fields={"n": 1})
    await dibs.advance("1h")
    await new("blast", to=["marketing"], order="blast")
    await new("calendar", workflow="office")
    await new("draft", draft=True)
    await new("held", claim, ("update", {"user": "mary", "keep_with_me": True}))
    await new("handed back", claim, ("release", {"reason": "No time"}))
    await new("waiting", claim, ("update", {"status": "waiting", "wait_until": from_now(days=2)}))
    await new("new information", claim, ("update", {"note": "More details"}))
    await new("needs attention", claim, ("update", {"needs_attention": True}), kind="case")
    await new("allocated", claim, done, category="billing", mode="test")
    await new("in peer review", claim, done, done, kind="action")
    await new("resolved", claim, done, done)
    await new("cancelled", ("cancel", {"reason": "A duplicate"}))
    await new("rejected", ("claim", {"user": "bot"}), ("release", {}), workflow="queued")
    await dibs.call("POST", "/users/john/away", first_day="2025-06-30", last_day="2025-07-04")
    dibs.smtp.defer("tom@example.org")
    await new("unsent", to=["tom"])


async def record(state):
    async with World(state, None, imap=True, **CONFIGURATION) as dibs:
        await put_items_in_every_state(dibs)
        listed = (await dibs.call("GET", "/items"))["items"]
        mails = [
            {
                "item": mail.subject.partition("] ")[2],
                "to": mail.to.partition("@")[0],
                "message_id": mail.message["Message-ID"],
                "links": {n: url.removeprefix(dibs.url) for n in LABELS if (url := mail.link(n))},
            }
            for mail in dibs.smtp.mails
        ]
        return {
            "now": dibs.clock.now().isoformat(),
            "configuration": CONFIGURATION,
            "items": {item["key"]: item for item in listed},
            "events": {item["key"]: await dibs.story(item["id"]) for item in listed},
            "mails": [mail for mail in mails if mail["links"]],
        }


def main():
    with tempfile.TemporaryDirectory() as state:
        facts = asyncio.run(record(Path(state)))
        with closing(sqlite3.connect(Path(state, "dibs.sqlite3"))) as database:
            dump = "\n".join(database.iterdump())
    folder = Path(__file__).with_name(version("dibs"))
    folder.mkdir()
    (folder / "database.sql").write_text(f"{dump}\n", encoding="utf-8")
    (folder / "facts.json").write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    main()

"""An item in words. What an item does not use is never mentioned."""

from collections.abc import Iterable, Iterator

import typer

from agent.cli.client import Client, Json
from agent.cli.terminal import (
    Cell,
    clock_time,
    heading,
    one_line,
    print_json,
    print_table,
    relative_time,
    say,
)

_MOST_NAMED = 5
_STATUSES = {"todo": "to do", "in_progress": "in progress"}
_STYLES = {
    "in_progress": "cyan",
    "waiting": "yellow",
    "resolved": "green",
    "closed": "dim",
    "draft": "dim",
    "open": "cyan",
    "accepted": "green",
    "bounced": "red",
    "undelivered": "red",
}
_NEXT_ACTIONS = {
    "timed_out": "{user}'s time to answer ends",
    "nudged": "nudge {user}",
    "reminded": "remind {user}",
    "escalated": "escalate",
    "expired": "expire",
    "resumed": "stop waiting",
    "exception": "the step's time limit ends",
}
_DETAILS = {
    "key": "Key",
    "url": "Link",
    "creator": "Created by",
    "queue": "Queue",
    "team": "Team",
    "keep_with": "Kept with",
    "context": "Context",
    "category": "Category",
    "wait_type": "Wait type",
    "waiting_for": "Waiting for",
    "case_id": "Case",
    "robot_farm": "Robot farm",
}
_TIMES = {
    "created_at": "Created",
    "expires_at": "Expires",
    "follow_up_at": "Follow up",
    "wait_until": "Wait until",
}
_FLAGS = ("new_information", "needs_attention")


def report(item: Json, as_json: bool) -> None:
    """How an item stands after a command."""
    if as_json:
        print_json(item)
    else:
        say(f"Item {item['id']} {standing(item)}.")


def standing(item: Json) -> str:
    """Reads on from the item's name."""
    step = f" at step {item['step']}" if len(item["steps"]) > 1 else ""
    flagged = item["new_information"] or item["needs_attention"]
    if item["status"] in ("resolved", "closed") and not flagged:
        return f"is {status_of(item)[0]}"
    if item["responsible"]:
        return f"is with {item['responsible']}{step} ({status_of(item)[0]})"
    if asked := _asked(item):
        return f"is offered to {asked}{step}"
    if item["exception"]:
        return f"has an exception{step}: {item['exception']['reason']}"
    if item["queue"]:
        return f"is in the queue {item['queue']}{step}"
    return f"is with nobody{step} ({status_of(item)[0]})"


def status_of(item: Json) -> tuple[str, str]:
    status: str = item["status"]
    words = _STATUSES.get(status, status)
    if item["resolution"] in ("cancelled", "expired"):
        words = item["resolution"]
    flags = [flag.replace("_", " ") for flag in _FLAGS if item[flag]]
    if item["in_peer_review"] and not item["resolution"]:
        flags.append("in peer review")
    return ", ".join((words, *flags)), _STYLES.get(status, "")


def print_items(items: list[Json]) -> None:
    columns: dict[str, list[Cell]] = {
        "ID": [str(item["id"]) for item in items],
        "STATUS": [("exception", "red") if i["exception"] else status_of(i) for i in items],
        "WITH": [_whereabouts(item) for item in items],
        "STEP": [f"{i['workflow']}/{i['step']}" if i["workflow"] else "" for i in items],
        "TITLE": [one_line(item["title"]) for item in items],
    }
    used = {name: cells for name, cells in columns.items() if any(cells)}
    print_table(zip(*used.values(), strict=True), list(used))


def print_item(item: Json, client: Client) -> None:
    heading(f"Item {item['id']}: {item['title']}")
    print_table(((label, "dim"), value) for label, value in _facts(item, client))
    if item["body"].strip():
        typer.echo()
        print_table([[item["body"].strip("\r\n")]], indent=2)
    if offers := item["offers"]:
        typer.echo()
        some = len(offers) < item["offer_count"]
        heading(f"The last {len(offers)} of {item['offer_count']:,} offers" if some else "Offers")
        print_table((_offer_row(offer, item, client) for offer in offers), indent=2)


def print_events(title: str, events: Iterable[Json], client: Client) -> None:
    typer.echo()
    heading(title)
    print_table(
        (((clock_time(e["at"], client.zone), "dim"), _event_cell(e)) for e in events), indent=2
    )


def moment_in_words(moment: str, client: Client) -> str:
    return f"{clock_time(moment, client.zone)} ({relative_time(moment, client.now)})"


def _asked(item: Json) -> str:
    users = [offer["user"] for offer in item["offers"] if offer["state"] == "open"]
    return ", ".join(users[:_MOST_NAMED]) + (" and others" if len(users) > _MOST_NAMED else "")


def _whereabouts(item: Json) -> Cell:
    if item["responsible"]:
        return str(item["responsible"])
    if asked := _asked(item):
        first, *others = asked.split(", ")
        return f"asking {first}{' and others' if others else ''}", "dim"
    return (f"queue {item['queue']}", "dim") if item["queue"] else ""


def _facts(item: Json, client: Client) -> Iterator[tuple[str, Cell]]:
    yield "Status", status_of(item)
    if item["exception"]:
        yield "Exception", (item["exception"]["reason"], "red")
    yield "Responsible", item["responsible"] or ("nobody", "dim")
    if item["workflow"]:
        place = f"{item['steps'].index(item['step']) + 1} of {len(item['steps'])}"
        yield "Workflow", f"{item['workflow']}, at step {item['step']} ({place})"
    if planned := item["next_action"]:
        words = _NEXT_ACTIONS[planned["event"]].format(user=planned["user"] or "the exception list")
        yield "Next", f"{words}, {moment_in_words(planned['at'], client)}"
    for name, label, usual in (("kind", "Kind", "ticket"), ("mode", "Mode", "live")):
        if item[name] != usual:
            yield label, item[name]
    yield from ((label, one_line(str(item[n]))) for n, label in _DETAILS.items() if item[n])
    yield from ((label, moment_in_words(item[n], client)) for n, label in _TIMES.items() if item[n])
    if fields := item["fields"]:
        yield "Fields", "\n".join(one_line(f"{name}: {_field(fields[name])}") for name in fields)


def _field(value: object) -> str:
    return ", ".join(value) if isinstance(value, list) else str(value)


def _offer_row(offer: Json, item: Json, client: Client) -> list[Cell]:
    state, notes = offer["state"], [offer["reason"] or ""]
    if state == "open":
        until = offer["deadline"] and f"until {clock_time(offer['deadline'], client.zone)}"
        notes.append(until or "the mail has yet to go out")
    if offer["stands_in_for"]:
        notes.append(f"for {offer['stands_in_for']}")
    return [
        (clock_time(offer["sent_at"] or offer["created_at"], client.zone), "dim"),
        *([offer["step"]] if len(item["steps"]) > 1 else []),
        offer["user"],
        (state.replace("_", " "), _STYLES.get(state, "")),
        one_line("; ".join(filter(None, notes))),
    ]


def _event_cell(event: Json) -> Cell:
    words = one_line(event["description"])
    if event["event"] != "flagged" and (text := event["details"].get("text")):
        words += "".join(f"\n> {line}" for line in text.splitlines())
    return words, "red" if event["event"] == "exception" else ""

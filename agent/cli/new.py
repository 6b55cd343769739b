"""`dibs new`: creating an item, and waiting to hear who takes it."""

import time
from datetime import datetime
from typing import Annotated

import typer

from agent.cli.client import Client, Json, Unreachable
from agent.cli.common import (
    ConfigOption,
    FieldOption,
    JsonOption,
    UrlOption,
    UserOption,
    flag,
    text_option,
)
from agent.cli.item_text import report, standing, status_of
from agent.cli.terminal import print_json, say
from agent.cli.typed import read_body, read_fields, read_list, read_moment, read_word
from agent.errors import DibsError

_TAKEN = frozenset({"accepted", "claimed", "pulled", "assigned", "escalated"})
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 1.0
_RULES = "For allocation rules"


def new(
    title: Annotated[str, typer.Argument(metavar="TITLE", help="What is to be done.")],
    workflow: Annotated[str | None, text_option("NAME", "The workflow to follow.")] = None,
    to: Annotated[
        list[str] | None, text_option("LIST", "Or whom to ask, like mary,engineering.")
    ] = None,
    interval: Annotated[
        str | None, text_option("DURATION", "With --to: how long each has; otherwise 1h.")
    ] = None,
    order: Annotated[
        str | None, text_option("ORDER", "With --to: ordered, random or blast.")
    ] = None,
    wait: Annotated[bool, flag("--wait", "Wait until somebody takes it, and say who.")] = False,
    body: Annotated[str | None, text_option("TEXT", "The details; - reads standard input.")] = None,
    link: Annotated[str | None, text_option("URL", "Where the work is.")] = None,
    key: Annotated[
        str | None, text_option("TEXT", "Your own name for it. A repeat makes no second item.")
    ] = None,
    fields: FieldOption = None,
    expires: Annotated[str | None, text_option("TIME", "Like 2030-07-14 17:00, or 3d.")] = None,
    user: UserOption = None,
    kind: Annotated[str | None, text_option("WORD", "ticket, case or action.", _RULES)] = None,
    mode: Annotated[str | None, text_option("WORD", "live or test.", _RULES)] = None,
    draft: Annotated[bool, flag("--draft", "Ask nobody yet.", _RULES)] = False,
    context: Annotated[str | None, text_option("TEXT", "A ticket's context.", _RULES)] = None,
    category: Annotated[str | None, text_option("TEXT", "A ticket's category.", _RULES)] = None,
    case: Annotated[str | None, text_option("ITEM", "An action's case.", _RULES)] = None,
    ad_hoc: Annotated[bool, flag("--ad-hoc", "No workflow started this action.", _RULES)] = False,
    automatic: Annotated[bool, flag("--automatic", "The action is not manual.", _RULES)] = False,
    peer_review: Annotated[bool, flag("--peer-review", "The action is reviewed.", _RULES)] = False,
    robot_farm: Annotated[
        str | None, text_option("GROUP", "The robots that may do the action.", _RULES)
    ] = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create an item, and start looking for someone to take it."""
    if bool(workflow) == bool(read_list(to)):
        raise DibsError("Say who should get it with either --workflow NAME or --to mary,john.")
    client = Client(config, url)
    item = client.post(
        "/items",
        title=title,
        workflow=workflow,
        to=read_list(to) or None,
        interval=interval,
        order=read_word(order),
        body=read_body(body),
        url=link or None,
        key=key,
        fields=read_fields(fields),
        expires_at=read_moment(expires, client) if expires else None,
        creator=user,
        kind=read_word(kind),
        mode=read_word(mode),
        draft=draft,
        context=context or None,
        category=category or None,
        case_id=client.item_id(case) if case else None,
        ad_hoc=ad_hoc,
        manual=not automatic,
        peer_review=peer_review,
        robot_farm=robot_farm,
    )
    if wait:
        _wait_and_report(item, client, as_json)
    else:
        report(item, as_json)


def _wait_and_report(item: Json, client: Client, as_json: bool) -> None:
    if not _is_settled(item):
        say(f"Item {item['id']} {standing(item)}. Waiting; Ctrl-C leaves it running.", err=True)
    item, taker = _watch(item, client)
    if as_json:
        print_json(item | {"taken_by": taker})
    if item["status"] == "closed":
        raise DibsError(f"Item {item['id']} is {status_of(item)[0]}.")
    if not taker and item["exception"]:
        raise DibsError(f"Nobody took item {item['id']}: {item['exception']['reason']}.")
    if not as_json:
        say(f"{taker} took item {item['id']}." if taker else f"Item {item['id']} {standing(item)}.")


def _is_settled(item: Json) -> bool:
    return bool(item["responsible"] or item["exception"] or item["resolution"])


def _watch(item: Json, client: Client) -> tuple[Json, str | None]:
    """Follows the history, so that a step taken and finished between two looks is not missed."""
    if _is_settled(item):
        return item, item["responsible"]
    path, pause, was_away = f"/items/{item['id']}", _FIRST_PAUSE, False
    # A known key gives an item with a past, whose earlier holders are no answer.
    has_past = item["updated_at"] != item["created_at"]
    since, cursor = datetime.fromisoformat(item["updated_at"]) if has_past else None, None
    while True:
        try:
            page = client.get(f"{path}/events", cursor=cursor)
            item = client.get(path) if page["events"] else item
        except Unreachable:
            if not was_away:
                say("Dibs does not answer just now. Still waiting.", err=True)
            was_away = True
        else:
            was_away = False
            if taker := _taker(page["events"], since):
                return item, taker
            cursor = page["events"][-1]["id"] if page["events"] else cursor
            if page["next_cursor"]:
                continue
            if _is_settled(item):
                return item, item["responsible"]
        time.sleep(pause := min(pause * 1.5, _LONGEST_PAUSE))


def _taker(events: list[Json], since: datetime | None) -> str | None:
    taken = (event for event in events if event["event"] in _TAKEN)
    later = (e for e in taken if not since or datetime.fromisoformat(e["at"]) > since)
    return next((event["user"] for event in later), None)

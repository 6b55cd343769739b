"""`dibs new`: creating an item, and waiting to hear who takes it."""

import time
from typing import Annotated

import typer

from agent.cli.client import Client, Json, Unreachable
from agent.cli.common import (
    ConfigOption,
    FieldOption,
    JsonOption,
    UrlOption,
    flag,
    text_option,
)
from agent.cli.item_text import report, standing, status_of
from agent.cli.terminal import print_json, say
from agent.cli.typed import read_body, read_fields, read_list, read_moment, read_word
from agent.errors import DibsError

_TAKEN = frozenset({"accepted", "claimed", "pulled", "assigned", "escalated"})
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 1.0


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
    creator: Annotated[str | None, text_option("USER", "Who asks for it.")] = None,
    kind: Annotated[str | None, text_option("WORD", "ticket, case or action.")] = None,
    mode: Annotated[str | None, text_option("WORD", "live or test.")] = None,
    draft: Annotated[bool, flag("--draft", "Ask nobody yet.")] = False,
    context: Annotated[str | None, text_option("TEXT", "A ticket's context.")] = None,
    category: Annotated[str | None, text_option("TEXT", "A ticket's category.")] = None,
    case: Annotated[str | None, text_option("ITEM", "An action's case.")] = None,
    ad_hoc: Annotated[bool, flag("--ad-hoc", "No workflow started this action.")] = False,
    automatic: Annotated[bool, flag("--automatic", "The action is not manual.")] = False,
    peer_review: Annotated[bool, flag("--peer-review", "The action is reviewed.")] = False,
    robot_farm: Annotated[
        str | None, text_option("GROUP", "The robots that may do the action.")
    ] = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create an item, and start looking for someone to take it."""
    if bool(workflow) == bool(read_list(to)):
        raise DibsError("Say who should get it with either --workflow NAME or --to mary,john.")
    client = Client(config, url)
    known = client.get("/items", key=key)["items"] if key else []
    # Those who had a known item before are no answer to who takes it now.
    cursor = _last_event(known[0], client) if known and wait else None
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
        creator=creator,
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
    if known:
        say(f"Item {item['id']} has that key, so no new item was made.", err=True)
    if wait:
        _wait_and_report(item, cursor, client, as_json)
    else:
        report(item, as_json)


def _last_event(item: Json, client: Client) -> int | None:
    events = client.paged(f"/items/{item['id']}/events", "events")
    return max((event["id"] for event in events), default=None)


def _wait_and_report(item: Json, cursor: int | None, client: Client, as_json: bool) -> None:
    if not _is_settled(item):
        say(f"Item {item['id']} {standing(item)}. Waiting; Ctrl-C leaves it running.", err=True)
    item, taker = _watch(item, cursor, client)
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


def _watch(item: Json, cursor: int | None, client: Client) -> tuple[Json, str | None]:
    """Follows the history, so that a step taken and finished between two looks is not missed."""
    if _is_settled(item):
        return item, item["responsible"]
    path, pause, was_away = f"/items/{item['id']}", _FIRST_PAUSE, False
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
            if takers := [event["user"] for event in page["events"] if event["event"] in _TAKEN]:
                return item, takers[0]
            if page["events"]:  # the item may be ahead of them, so look again before trusting it
                cursor = page["events"][-1]["id"]
                continue
            if _is_settled(item):
                return item, item["responsible"]
        time.sleep(pause := min(pause * 1.5, _LONGEST_PAUSE))

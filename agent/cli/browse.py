"""`dibs list`, `dibs show` and `dibs why`."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated

import typer

from agent.cli.client import Client, Json
from agent.cli.common import ConfigOption, ItemArgument, JsonOption, UrlOption, flag, text_option
from agent.cli.item_text import moment_in_words, print_events, print_item, print_items, standing
from agent.cli.terminal import Cell, heading, print_json, print_table, say
from agent.cli.typed import read_list, read_word

_UNFINISHED = ["draft", "todo", "in_progress", "waiting"]
_PAGE = 500
_MOST_EVENTS_SHOWN = 50
# The offers' own table and `dibs why` tell of these.
_ROUTINE = frozenset({"offer_sent", "evaluated"})


def list_items(
    words: Annotated[
        list[str] | None, typer.Argument(metavar="WORDS", help="Search titles and keys.")
    ] = None,
    status: Annotated[
        list[str] | None, text_option("LIST", "Only with these statuses, like todo,waiting.")
    ] = None,
    everything: Annotated[bool, flag("--all", "Also those that are resolved or closed.")] = False,
    workflow: Annotated[str | None, text_option("NAME", "Only in this workflow.")] = None,
    responsible: Annotated[str | None, text_option("USER", "Only this user's.")] = None,
    creator: Annotated[str | None, text_option("USER", "Only those that this user made.")] = None,
    queue: Annotated[str | None, text_option("NAME", "Only in this queue.")] = None,
    exceptions: Annotated[bool, flag("--exceptions", "Only those with an exception.")] = False,
    unclaimed: Annotated[bool, flag("--unclaimed", "Only those that need somebody.")] = False,
    limit: Annotated[int, typer.Option(min=0, metavar="N", help="At most so many; 0 is all.")] = 50,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the items that are not finished, newest first."""
    statuses = sorted({read_word(each) or "" for each in read_list(status)})
    hides_finished = not (statuses or everything or exceptions or unclaimed)
    found = Client(config, url).paged(
        "/items",
        "items",
        limit=min(limit + 1, _PAGE) if limit else _PAGE,
        status=_UNFINISHED if hides_finished else statuses,
        search=" ".join(words or ()).strip() or None,
        workflow=workflow,
        responsible=responsible,
        creator=creator,
        queue=queue,
        exception=exceptions or None,
        unclaimed=unclaimed or None,
    )
    items = list(islice(found, limit or None))
    if as_json:
        print_json(items)
    elif items:
        print_items(items)
    else:
        say("No unfinished items. --all adds the finished ones." if hides_finished else "No items.")
    if next(found, None):
        say(f"These are the newest {limit:,}. --limit 0 lists all.", err=True)


def show(
    item: ItemArgument,
    everything: Annotated[bool, flag("--all", "The whole history, however long.")] = False,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show an item: who has it, who was asked, what comes next, and its history."""
    client = Client(config, url)
    path = f"/items/{client.item_id(item)}"
    shown = client.get(path)
    if everything:
        shown["offers"] = list(client.paged(f"{path}/offers", "offers", limit=_PAGE))
    events = list(client.paged(f"{path}/events", "events", limit=_PAGE))
    if as_json:
        print_json(shown | {"events": events})
        return
    print_item(shown, client)
    title = "History"
    if not everything:
        events = [event for event in events if event["event"] not in _ROUTINE]
        if len(events) > _MOST_EVENTS_SHOWN:
            title = f"History (the last {_MOST_EVENTS_SHOWN}; --all shows everything)"
            events = events[-_MOST_EVENTS_SHOWN:]
    print_events(title, events, client)


def why(
    item: ItemArgument,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Explain why an item is with whoever has it, or with nobody."""
    client = Client(config, url)
    path = f"/items/{client.item_id(item)}"
    answer = client.get(f"{path}/why")
    if as_json:
        print_json(answer)
        return
    heading(f"Item {answer['id']} {standing(client.get(path))}.")
    if decision := answer["decision"]:
        _print_decision(decision, client)
    if answer["since"]:
        print_events("Since then" if decision else "How it came to that", answer["since"], client)
    elif not decision:
        say("Nobody has been asked or given it at this step.")


def _print_decision(decision: Json, client: Client) -> None:
    triggers = " and ".join(trigger["description"] for trigger in decision["triggers"])
    by = f" (by {decision['actor']})" if decision["actor"] else ""
    say()
    say(f"The rules last ran at {moment_in_words(decision['at'], client)}: {triggers}{by}.")
    say(decision["situation"]["description"])
    if decision["sets"]:
        say()
        print_table((row for rule in decision["rules"] for row in _rule_rows(rule)), indent=2)
        say()
        chosen = decision["chosen"]
        say(f"So {chosen} is the {decision['sets']}." if chosen else "So the rules found nobody.")


def _rule_rows(rule: Json) -> Iterator[tuple[Cell, Cell]]:
    label = rule["description"][0].upper() + rule["description"][1:]
    if not rule["candidates"]:
        yield (label, "dim"), ("nobody", "dim")
    for candidate in rule["candidates"]:
        inbox = "" if candidate["inbox"] is None else f" (inbox {candidate['inbox']:,})"
        verdict = "is chosen" if candidate["chosen"] else candidate["reason"]
        style = "green" if candidate["chosen"] else "yellow" if candidate["blocked_by"] else ""
        yield label, (f"{candidate['user']} {verdict}{inbox}", style)
        label = ""
    if rule["unlisted"]:
        yield "", (f"and {rule['unlisted']:,} more", "dim")

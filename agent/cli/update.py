"""`dibs update`: changing an item's details, status and flags."""

from typing import Annotated

from agent.cli.client import Client, Json
from agent.cli.common import (
    ConfigOption,
    FieldOption,
    ItemArgument,
    JsonOption,
    UrlOption,
    UserOption,
    flag,
    text_option,
)
from agent.cli.item_text import report
from agent.cli.typed import read_body, read_fields, read_moment, read_word
from agent.errors import DibsError


def update(
    item: ItemArgument,
    note: Annotated[str | None, text_option("TEXT", "Add a note.")] = None,
    status: Annotated[
        str | None, text_option("WORD", "draft, todo, in_progress, waiting, resolved or closed.")
    ] = None,
    title: Annotated[str | None, text_option("TEXT", "What is to be done.")] = None,
    body: Annotated[str | None, text_option("TEXT", "The details; - reads standard input.")] = None,
    link: Annotated[str | None, text_option("URL", "Where the work is.")] = None,
    fields: FieldOption = None,
    expires: Annotated[str | None, text_option("TIME", "Like 2030-07-14 17:00, or 3d.")] = None,
    user: UserOption = None,
    wait_type: Annotated[str | None, text_option("TEXT", "The kind of wait.")] = None,
    follow_up: Annotated[str | None, text_option("TIME", "When to follow up.")] = None,
    wait_until: Annotated[
        str | None, text_option("TIME", "How long to wait for more information.")
    ] = None,
    waiting_for: Annotated[str | None, text_option("TEXT", "What a case is waiting for.")] = None,
    context: Annotated[str | None, text_option("TEXT", "A ticket's context.")] = None,
    category: Annotated[str | None, text_option("TEXT", "A ticket's category.")] = None,
    new_information: Annotated[
        bool, flag("--new-information", "Flag that new information has come.")
    ] = False,
    needs_attention: Annotated[
        bool, flag("--needs-attention", "Flag that a case has met a problem.")
    ] = False,
    acknowledge: Annotated[bool, flag("--acknowledge", "Clear both flags.")] = False,
    in_peer_review: Annotated[
        bool | None,
        flag("--in-peer-review/--no-in-peer-review", "Send an action to review, or back."),
    ] = None,
    keep_with_me: Annotated[
        bool | None, flag("--keep-with-me/--no-keep-with-me", "Keep it with --user.")
    ] = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change an item, or add a note. An empty value, like --expires "", clears one."""
    client = Client(config, url)
    plain = {
        "note": note,
        "status": read_word(status),
        "title": title,
        "body": read_body(body),
        "fields": read_fields(fields) or None,
        "new_information": new_information or None,
        "needs_attention": needs_attention or None,
        "acknowledge": acknowledge or None,
        "in_peer_review": in_peer_review,
        "keep_with_me": keep_with_me,
    }
    texts = {
        "url": link,
        "wait_type": wait_type,
        "waiting_for": waiting_for,
        "context": context,
        "category": category,
    }
    times = {"expires_at": expires, "follow_up_at": follow_up, "wait_until": wait_until}
    changes: Json = {name: value for name, value in plain.items() if value is not None}
    changes |= {name: typed or None for name, typed in texts.items() if typed is not None}
    for name, typed in times.items():
        if typed is not None:
            changes[name] = read_moment(typed, client) if typed else None
    if not changes:
        raise DibsError("Say what to change, like --note or --status. `dibs update -h` lists all.")
    path = f"/items/{client.item_id(item)}"
    report(client.send("PATCH", path, changes | {"user": user}), as_json)

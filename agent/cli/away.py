"""`dibs away`: who gets no offers when, and who is asked in their place."""

from typing import Annotated
from urllib.parse import quote

import typer

from agent.cli.client import Client, Json
from agent.cli.common import ConfigOption, JsonOption, UrlOption, flag, text_option
from agent.cli.terminal import print_json, say
from agent.errors import DibsError


def away(
    user: Annotated[
        str | None, typer.Argument(metavar="USER", help="Who; otherwise the token's own user.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day; otherwise today.")
    ] = None,
    until: Annotated[str | None, text_option("DAY", "The last day away.")] = None,
    stand_in: Annotated[str | None, text_option("USER", "Who is asked instead.")] = None,
    clear: Annotated[bool, flag("--clear", "Remove the user's away dates.")] = False,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show, set or clear someone's away dates."""
    from agent.files.dates import parse_day

    if clear and (first or until or stand_in):
        raise DibsError("Either clear the dates or set them; new dates replace any they overlap.")
    if (first or stand_in) and not until:
        raise DibsError("Add the last day away, like --until 2030-07-14.")
    client = Client(config, url)
    if not (user := user or client.about["user"]):
        raise DibsError("Say whose away dates, like `dibs away mary`.")
    path = f"/users/{quote(user, safe='', errors='replace')}/away"
    if until:
        days = {
            "first_day": str(parse_day(first)) if first else None,
            "last_day": str(parse_day(until)),
        }
        answer = client.post(path, **days, stand_in=stand_in)
    else:
        answer = client.send("DELETE" if clear else "GET", path)
    if as_json:
        print_json(answer)
        return
    for absence in answer["absences"]:
        say(f"{answer['user']} is away {_in_words(absence)}.")
    if not answer["absences"]:
        say(f"{answer['user']} has no away dates ahead.")


def _in_words(absence: Json) -> str:
    stand_in = f", and {absence['stand_in']} stands in" if absence["stand_in"] else ""
    source = "" if absence["id"] else " (set in the configuration)"
    return f"from {absence['first_day']} to {absence['last_day']}{stand_in}{source}"

"""The commands that do one thing to an item, and say how it then stands."""

from typing import Annotated

import typer

from agent.cli.client import Client, Json
from agent.cli.common import (
    ConfigOption,
    ItemArgument,
    JsonOption,
    ReasonOption,
    UrlOption,
    UserOption,
    text_option,
)
from agent.cli.item_text import report
from agent.cli.terminal import print_json, say
from agent.errors import DibsError

NOTHING_TO_PULL = 3

TakerArgument = Annotated[
    str | None, typer.Argument(metavar="USER", help="Who takes it; the same as --user.")
]


def claim(
    item: ItemArgument,
    taker: TakerArgument = None,
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take an item that nobody has."""
    client = Client(config, url)
    report(_act(client, item, "claim", user=_who_takes(taker or user, client)), as_json)


def assign(
    item: ItemArgument,
    user: Annotated[str, typer.Argument(metavar="USER", help="Who gets it.")],
    reason: ReasonOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give an item to someone, whoever has it."""
    report(_act(Client(config, url), item, "assign", user=user, reason=reason), as_json)


def release(
    item: ItemArgument,
    reason: ReasonOption = None,
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Hand an item back, so that Dibs looks for someone else."""
    report(_act(Client(config, url), item, "release", user=user, reason=reason), as_json)


def done(
    item: ItemArgument,
    step: Annotated[str | None, text_option("NAME", "Only if it is still at this step.")] = None,
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Finish an item's step. After the last one, the item is resolved."""
    report(_act(Client(config, url), item, "done", user=user, step=step), as_json)


def move(
    item: ItemArgument,
    step: Annotated[str, typer.Argument(metavar="STEP", help="The step to go to.")],
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send an item to any step of its workflow."""
    report(_act(Client(config, url), item, "move", user=user, step=step), as_json)


def cancel(
    item: ItemArgument,
    reason: ReasonOption = None,
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Close an item for good, and withdraw its offers."""
    report(_act(Client(config, url), item, "cancel", user=user, reason=reason), as_json)


def restart(
    item: ItemArgument,
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ask the step's list again from the top."""
    report(_act(Client(config, url), item, "restart", user=user), as_json)


def pull(
    taker: TakerArgument = None,
    queue: Annotated[str | None, text_option("NAME", "Only from this queue.")] = None,
    user: UserOption = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take the most pressing item from a user's queues. Exits with 3 if there is none."""
    client = Client(config, url)
    item = client.post("/pull", user=_who_takes(taker or user, client), queue=queue)
    if as_json:
        print_json(item or None)
    elif item:
        say(f"{item['responsible']} pulled item {item['id']}: {item['title']}")
    else:
        say("There is nothing to pull.", err=True)
    if not item:
        raise typer.Exit(NOTHING_TO_PULL)


def _act(client: Client, item: str, action: str, **body: object) -> Json:
    return client.post(f"/items/{client.item_id(item)}/{action}", **body)


def _who_takes(typed: str | None, client: Client) -> str:
    if user := typed or client.about["user"]:
        return user
    raise DibsError("Say who takes it, like --user mary.")

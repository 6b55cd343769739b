"""`dibs import`: creating all the items of a file, or none."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.client import Client, Json, Refused, Unreachable
from agent.cli.common import ConfigOption, JsonOption, UrlOption, text_option
from agent.cli.terminal import counted, print_json, say
from agent.cli.typed import read_list
from agent.core import limits
from agent.errors import DibsError
from agent.files.faults import FileFaults

if TYPE_CHECKING:
    from agent.files.items import ItemRow

LONG_FILE = 1_000
_PATIENCE_SECONDS = 1_800
_POLL_SECONDS = 0.5
_ROW_POINTER = re.compile(r"#/items/(\d+)(?:/([^/]*).*)?", re.DOTALL)


def import_file(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or JSON Lines.", readable=False)
    ],
    workflow: Annotated[
        str | None, text_option("NAME", "The workflow for rows that name neither it nor people.")
    ] = None,
    to: Annotated[list[str] | None, text_option("LIST", "Or whom to ask for those rows.")] = None,
    config: ConfigOption = None,
    url: UrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create an item for each row of a file: all of them, or none."""
    from agent.files.items import read_items

    if workflow and to:
        raise DibsError("Give either --workflow or --to.")
    client = Client(config, url)
    rows = read_items(file, client.zone)
    if len(rows) > limits.IMPORT_ITEMS:
        raise DibsError(
            f"{file} has {len(rows):,} items, and one import takes {limits.IMPORT_ITEMS:,}. "
            "Split the file."
        )
    default: Json = {"workflow": workflow} if workflow else {"to": read_list(to)} if to else {}
    items = [r.data if r.data.keys() & {"workflow", "to"} else r.data | default for r in rows]
    try:
        result = _send(items, client)
    except Refused as refusal:
        raise _located(refusal, file, rows) from None
    except (Unreachable, KeyboardInterrupt) as error:
        raise DibsError(
            f"{str(error) or 'Interrupted.'} Dibs imports all of {file} or none of it: "
            "`dibs list` shows which."
        ) from None
    if as_json:
        print_json(result)
    else:
        known = f" {counted(result['existing'], 'row')} had a known key, and made no new item."
        say(f"Created {counted(result['created'], 'item')}.{known if result['existing'] else ''}")


def _send(items: list[Json], client: Client) -> Json:
    from uuid import uuid4

    name, ended = uuid4(), Event()
    call = ("POST", f"/imports?name={name}", {"items": items}, _PATIENCE_SECONDS)
    if len(items) <= LONG_FILE:
        return client.send(*call)

    def follow(show: Callable[[int], None]) -> None:
        while not ended.wait(_POLL_SECONDS):
            with suppress(DibsError):  # it has not begun, or has just ended
                show(client.get(f"/imports/{name}")["done"])

    with _progress(len(items)) as show:
        Thread(target=follow, args=[show], daemon=True).start()
        try:
            return client.send(*call)
        finally:
            ended.set()


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line for each tenth in a log."""
    from rich.console import Console
    from rich.progress import Progress

    screen, tenths = Console(stderr=True), 0

    def write_line(done: int) -> None:
        nonlocal tenths
        if done * 10 // total > tenths:
            tenths = done * 10 // total
            say(f"{done:,} of {total:,}", err=True)

    if screen.is_terminal:
        with Progress(console=screen, transient=True) as bar:
            task = bar.add_task(f"Importing {total:,} items", total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        say(f"Importing {total:,} items", err=True)
        yield write_line


def _located(refusal: Refused, file: Path, rows: Sequence["ItemRow"]) -> DibsError:
    faults = []
    for fault in refusal.faults:
        if place := _ROW_POINTER.fullmatch(fault.get("pointer", "")):
            column = f"{place[2]}: " if place[2] else ""
            faults.append(f"{file}, line {rows[int(place[1])].line}: {column}{fault['detail']}")
    cause = FileFaults(faults) if faults else f"{file}: {refusal}"
    return DibsError(f"{cause}\nNothing was imported.")

"""`dibs simulate`: what a workflow will do, and when."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.common import ConfigOption, FieldOption, JsonOption
from agent.cli.typed import read_fields
from agent.config.locate import find_config
from agent.errors import DibsError
from agent.files.wording import quoted, suggestion

if TYPE_CHECKING:
    from agent.config.model import Config
    from agent.core.directory import Directory
    from agent.core.item import Item
    from agent.core.simulation import Answer, Happening, Timeline
    from agent.core.workflow import Workflow

_ANSWER = re.compile(r"(.+)=\s*(\w+)\s*(?:@(.+))?")
_MOST_TOLD = 5


def simulate(
    workflow: Annotated[str, typer.Argument(metavar="WORKFLOW", help="The workflow to play.")],
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When the item is created; otherwise now.")
    ] = None,
    answers: Annotated[
        list[str] | None,
        typer.Option(
            "--answer",
            metavar="USER=ACT@DELAY",
            help="Such as mary=accept@10m: accept or decline that long after the offer, done or "
            "release that long after getting the item. May be repeated.",
        ),
    ] = None,
    expires: Annotated[
        str | None, typer.Option(metavar="TIME", help="The item's own expiry.")
    ] = None,
    creator: Annotated[
        str | None, typer.Option(metavar="USER", help="Who creates it, for @manager.")
    ] = None,
    fields: FieldOption = None,
    kind: Annotated[str, typer.Option(help="ticket, case or action.")] = "ticket",
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Play a workflow on a virtual clock. No mail is sent and nothing is stored."""
    from agent.config.load import load_config
    from agent.config.warnings import workflow_warnings
    from agent.core import simulation
    from agent.core.commands import NewItem
    from agent.core.item import Kind
    from agent.files.dates import parse_moment

    loaded = load_config(find_config(config))
    directory, zone = loaded.directory, loaded.zone
    new = NewItem(
        title="Simulation",
        workflow=_workflow(workflow, loaded),
        kind=Kind(_choice(kind, [each.value for each in Kind])),
        creator=_user(creator, directory) if creator else None,
        fields={name: value for name, value in read_fields(fields).items() if value},
        expires_at=parse_moment(expires, zone) if expires else None,
    )
    begins = (
        parse_moment(start, zone) if start else datetime.now(UTC).replace(second=0, microsecond=0)
    )
    script = [_answer(typed, directory) for typed in answers or ()]
    timeline = simulation.simulate(new, directory, loaded.schedule, begins, script)
    if as_json:
        typer.echo(json.dumps([_as_json(each, zone) for each in timeline.happenings], indent=2))
    else:
        typer.echo("\n".join(_story(timeline, loaded)))
    for warning in (*workflow_warnings(new.workflow, loaded), *_caveats(timeline)):
        typer.echo(f"{typer.style('Warning:', fg='yellow', bold=True)} {warning}", err=True)


def _workflow(typed: str, config: "Config") -> "Workflow":
    from agent.core.directory import canonical

    if workflow := config.workflows.get(canonical(typed)):
        return workflow
    otherwise = None if config.workflows else "Add one under [workflows]."
    advice = suggestion(canonical(typed), config.workflows, otherwise)
    raise DibsError(f"There is no workflow named {quoted(typed)}. {advice}")


def _user(typed: str, directory: "Directory") -> str:
    if user := directory.find(typed):
        return user.name
    advice = suggestion(typed.lower(), directory.users, "Name one person from [users].")
    raise DibsError(f"There is no user named {quoted(typed)}. {advice}")


def _choice(typed: str, choices: list[str]) -> str:
    if (word := typed.strip().lower()) not in choices:
        raise DibsError(f"{quoted(typed)} is not known. {suggestion(word, choices)}")
    return word


def _answer(typed: str, directory: "Directory") -> "Answer":
    from agent.core.durations import Duration
    from agent.core.simulation import Act, Answer

    if (parts := _ANSWER.fullmatch(typed.strip())) is None:
        raise DibsError(
            f"{quoted(typed)} is not an answer. Write it like --answer mary=accept@10m."
        )
    try:
        delay = Duration.parse(parts[3] or "0s")
    except ValueError as error:
        raise DibsError(f"In --answer, {error}.") from None
    act = Act(_choice(parts[2], [each.value for each in Act]))
    return Answer(_user(parts[1], directory), act, delay)


def _as_json(happening: "Happening", zone: tzinfo) -> dict[str, str | None]:
    event = happening.event
    return {"at": event.at.astimezone(zone).isoformat(), "event": event.name, "user": event.user}


def _story(timeline: "Timeline", config: "Config") -> Iterator[str]:
    item, events = timeline.item, [happening.event for happening in timeline.happenings]
    scanner = config.schedule.cron or "continuous"
    yield f"Workflow {item.workflow.name}, times in {config.zone}, scanner {scanner}\n"
    clock = "%H:%M:%S" if any(event.at.second for event in events) else "%H:%M"
    user_width = max(len(event.user or "") for event in events)
    last_day = None
    for happening in timeline.happenings:
        event, at = happening.event, happening.event.at.astimezone(config.zone)
        day, last_day = "" if at.date() == last_day else f"{at:%a %Y-%m-%d}", at.date()
        who = f"{event.user or '':{user_width}}"
        yield f"{day:14}  {at:{clock}}  {event.name:9}  {who}  {_detail(happening)}".rstrip()
    if not timeline.is_cut_short:
        yield f"\n{_ending(item)}"


def _detail(happening: "Happening") -> str:
    event = happening.event
    others = [name for name in happening.told if name != event.user]
    more = f" and {len(others) - _MOST_TOLD:,} more" if len(others) > _MOST_TOLD else ""
    parts = (
        f"step {event.step}" if event.name in ("created", "entered", "completed") else None,
        event.reason,
        f"tells {', '.join(others[:_MOST_TOLD])}{more}" if others else None,
    )
    return "; ".join(filter(None, parts))


def _ending(item: "Item") -> str:
    if item.is_finished:
        return f"The item ends {item.status} ({item.resolution})."
    if item.responsible:
        return f"Then it stays with {item.responsible}, at step {item.step_name}, until it is done."
    place = f"in the queue {item.queue}" if item.queue else f"at step {item.step_name}"
    return f"Then it waits {place} until someone takes it."


def _caveats(timeline: "Timeline") -> Iterator[str]:
    if timeline.is_cut_short:
        yield f"The timeline stops after {len(timeline.happenings):,} events; more would follow."
    for user, act, delay in timeline.unused:
        yield f"--answer {user}={act}@{delay} was not used: {user} never had the chance."

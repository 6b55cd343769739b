"""The form for a new item."""

import re
import secrets
from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response

from agent.config.model import Config
from agent.core import limits
from agent.core.commands import NewItem
from agent.core.directory import EVERYONE, Directory, canonical
from agent.core.durations import Duration
from agent.core.item import FieldValue, Kind
from agent.core.refusals import Invalid, Refusal
from agent.core.workflow import DEFAULT_INTERVAL, Order, Workflow
from agent.web.common import runtime_of
from agent.web.pages.access import AdminRoute, viewer_of
from agent.web.pages.forms import Form, find_person, read_form
from agent.web.pages.rendering import READ, redirect, render

router = APIRouter(prefix="/admin", route_class=AdminRoute)


@router.api_route("/new", methods=READ)
async def new_item_form(request: Request) -> Response:
    return _page(request, Form({}))


@router.post("/new")
async def create_item(request: Request) -> Response:
    runtime, viewer, form = runtime_of(request), viewer_of(request), await read_form(request)
    try:
        new = _new_item(form, viewer.name, runtime.config, runtime.clock.now())
        [(item, _)] = await runtime.engine.create([new], viewer.actor)
    except Refusal as refusal:
        return _page(request, form, str(refusal))
    if (item.title, item.body, item.fields) != (new.title, new.body, new.fields):
        again = f"That form already made item {item.id}. To make another, press Create again."
        return _page(request, form, again)
    return redirect(request, f"/items/{item.id}", did="create")


def _page(request: Request, form: Form, error: str | None = None) -> Response:
    return render(
        request,
        "new_item",
        422 if error else 200,
        workflows=list(runtime_of(request).config.workflows),
        key=f"form-{secrets.token_hex(8)}",  # so that a double click makes one item
        form=form,
        error=error,
    )


def _new_item(form: Form, creator: str, config: Config, now: datetime) -> NewItem:
    url = form.text("link", limits.URL)
    if url and not re.fullmatch(r"https?://\S+", url, re.IGNORECASE):
        raise Invalid("The link must start with https:// or http://, and hold no spaces.")
    return NewItem(
        title=" ".join(form.required("title", limits.TITLE).split()),
        body=form.text("description", limits.BODY) or "",
        url=url,
        workflow=_workflow(form, config),
        kind=form.choice("kind", Kind.TICKET),
        fields=_fields(form),
        expires_at=_deadline(form, config, creator, now),
        key=form.text("key", limits.NAME),
        creator=creator,
    )


def _workflow(form: Form, config: Config) -> Workflow:
    name, listed = form.text("workflow", limits.NAME), form.text("people", limits.BODY)
    if name and listed:
        raise Invalid("Choose a workflow or list people to ask, not both.")
    if name:
        if workflow := config.workflows.get(canonical(name)):
            return workflow
        raise Invalid(f'There is no workflow "{name}". Choose one from the list.')
    entries = [entry for entry in map(str.strip, re.split("[,;\n]", listed or "")) if entry]
    if not entries:
        raise Invalid("Choose a workflow, or list the people to ask.")
    if len(entries) > limits.LIST_ENTRIES:
        raise Invalid(f"List at most {limits.LIST_ENTRIES:,} people and groups.")
    notify = tuple(_entry(entry, config.directory) for entry in entries)
    return Workflow.for_list(notify, form.choice("order", Order.ORDERED), _interval(form))


def _entry(typed: str, directory: Directory) -> str:
    name = canonical(typed)
    return name if name == EVERYONE or name in directory.groups else find_person(typed, directory)


def _interval(form: Form) -> Duration:
    typed = form.text("interval", limits.NAME)
    try:
        interval = Duration.parse(typed) if typed else DEFAULT_INTERVAL
    except ValueError as error:
        raise Invalid(f"{error}.") from None
    if not interval:
        raise Invalid("People need some time to answer. Write it like 15m or 2 hours.")
    return interval


def _fields(form: Form) -> dict[str, FieldValue]:
    fields: dict[str, FieldValue] = {}
    for line in filter(str.strip, (form.text("fields", limits.BODY) or "").split("\n")):
        name, equals, value = map(str.strip, line.partition("="))
        if not (name and equals):
            raise Invalid(f'Write each field as name = value, unlike "{line[:40]}".')
        if name in fields:
            raise Invalid(f'The field "{name[:40]}" is there twice. Remove one.')
        if len(name) > limits.NAME or len(value) > limits.FIELD_VALUE:
            raise Invalid(
                f'The field "{name[:40]}" is too long. A name can have {limits.NAME} characters, '
                f"and a value {limits.FIELD_VALUE:,}."
            )
        fields[name] = value
    if len(fields) > limits.FIELDS:
        raise Invalid(f"An item can have at most {limits.FIELDS} fields.")
    return fields


def _deadline(form: Form, config: Config, creator: str, now: datetime) -> datetime | None:
    typed = form.moment("deadline")
    if typed is None:
        return None
    zone = typed.tzinfo or config.directory.users[creator].zone(config.zone)
    deadline = typed.replace(tzinfo=zone).astimezone(UTC)
    if deadline <= now:
        raise Invalid("The deadline has already passed. Choose a later one, or leave it empty.")
    return deadline

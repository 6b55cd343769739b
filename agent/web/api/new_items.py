"""A request for a new item, and how it becomes the core's command."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pydantic import Field, StrictBool

from agent.core.commands import NewItem
from agent.core.directory import Mode
from agent.core.item import Kind
from agent.core.workflow import Order, Workflow
from agent.web.api.access import Caller
from agent.web.api.names import find_entry, find_group, find_user, find_workflow
from agent.web.api.problems import MOST_FAULTS, Faults, Location
from agent.web.api.values import (
    Entries,
    Fields,
    Interval,
    Moment,
    Name,
    Number,
    Strict,
    Text,
    Title,
    Url,
)


class ItemRequest(Strict):
    """Give either `workflow`, or `to` with its `interval` and `order`."""

    title: Title
    workflow: Name | None = None
    to: Entries | None = None
    """Users, groups or addresses to ask, as in a step's `notify`."""
    interval: Interval | None = None
    """How long each has to answer, like `30m`. The default is an hour."""
    order: Order | None = None
    key: Name | None = None
    """Your own name for the item. Repeating it makes no second item."""
    body: Text | None = None
    url: Url | None = None
    fields: Fields = Field(default_factory=dict)
    kind: Kind = Kind.TICKET
    mode: Mode = Mode.LIVE
    creator: Name | None = None
    draft: StrictBool = False
    expires_at: Moment | None = None
    context: Name | None = None
    category: Name | None = None
    case_id: Number | None = None
    ad_hoc: StrictBool = False
    manual: StrictBool = True
    peer_review: StrictBool = False
    robot_farm: Name | None = None


def new_item(request: ItemRequest, caller: Caller) -> NewItem:
    try:
        return _Translator(caller).translate(request)
    except _Mistake as mistake:
        raise Faults([(("body", mistake.field), str(mistake))]) from None


def new_items(requests: Sequence[ItemRequest], caller: Caller) -> list[NewItem]:
    """Reports the faults of several items at once, to spare the sender a try for each."""
    translator, news = _Translator(caller), []
    faults: list[tuple[Location, str]] = []
    for position, request in enumerate(requests):
        try:
            news.append(translator.translate(request))
        except _Mistake as mistake:
            faults.append((("body", "items", position, mistake.field), str(mistake)))
            if len(faults) == MOST_FAULTS:
                break
    if faults:
        raise Faults(faults)
    return news


class _Mistake(Exception):
    def __init__(self, field: str, cause: object) -> None:
        super().__init__(str(cause))
        self.field = field


@contextmanager
def _reading(field: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise _Mistake(field, error) from None


class _Translator:
    """The items of one request mostly share a workflow, so each is worked out once."""

    def __init__(self, caller: Caller) -> None:
        self._caller, self._config = caller, caller.runtime.config
        self._workflows: dict[object, Workflow] = {}

    def translate(self, request: ItemRequest) -> NewItem:
        route = (request.workflow, tuple(request.to or ()), request.interval, request.order)
        if route not in self._workflows:
            self._workflows[route] = self._workflow(request)
        return NewItem(
            title=request.title,
            workflow=self._workflows[route],
            key=request.key,
            body=request.body or "",
            url=request.url,
            fields={name: value for name, value in request.fields.items() if value is not None},
            kind=request.kind,
            mode=request.mode,
            creator=self._creator(request.creator) if request.creator else self._caller.user,
            draft=request.draft,
            expires_at=request.expires_at,
            context=request.context,
            category=request.category,
            case_id=request.case_id,
            ad_hoc=request.ad_hoc,
            manual=request.manual,
            peer_review=request.peer_review,
            robot_farm=request.robot_farm and self._robot_farm(request.robot_farm),
        )

    def _workflow(self, request: ItemRequest) -> Workflow:
        if request.workflow:
            for name in ("to", "interval", "order"):
                if getattr(request, name) is not None:
                    raise _Mistake(name, "A workflow sets this itself. Leave one of the two out.")
            with _reading("workflow"):
                return find_workflow(request.workflow, self._config)
        if not request.to:
            raise _Mistake("workflow", 'Name a workflow, or say in "to" whom to ask.')
        with _reading("to"):
            notify = tuple(find_entry(typed, self._config.directory) for typed in request.to)
        return Workflow.for_list(notify, request.order, request.interval)

    def _creator(self, typed: str) -> str:
        with _reading("creator"):
            creator = find_user(typed, self._config.directory)
        self._caller.require_self(creator)
        return creator

    def _robot_farm(self, typed: str) -> str:
        with _reading("robot_farm"):
            return find_group(typed, self._config.directory)

"""Creating items: one, a batch, or a whole file."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated
from uuid import UUID, uuid4

from fastapi import Query, Request, Response
from pydantic import Field

from agent.core import limits
from agent.core.commands import NewItem
from agent.core.events import Actor
from agent.core.refusals import InvalidItem, NotFound
from agent.engine.batch import Batch, Created
from agent.web.api.access import Calling
from agent.web.api.new_items import ItemRequest, new_item, new_items
from agent.web.api.problems import Faults, may_answer
from agent.web.api.routing import api_router
from agent.web.api.values import Strict
from agent.web.api.views import ItemView, show_item, show_items

router = api_router("items")

# Between slices the transaction talks to the database, which lets other requests be served.
_SLICE = 500


class BatchRequest(Strict):
    items: list[ItemRequest] = Field(max_length=limits.BATCH_ITEMS)


class ImportRequest(Strict):
    items: list[ItemRequest] = Field(max_length=limits.IMPORT_ITEMS)


@dataclass(slots=True)
class BatchResult:
    items: list[ItemView]
    created: int
    existing: int


@dataclass(slots=True)
class ImportResult:
    ids: list[int]
    created: int
    existing: int


@dataclass(slots=True)
class Progress:
    done: int
    total: int


@router.post(
    "/items",
    status_code=201,
    responses={200: {"model": ItemView, "description": "The key is known."}} | may_answer(403),
)
async def create_item(body: ItemRequest, caller: Calling, response: Response) -> ItemView:
    """Create an item. With a key that is known, return the item that has it."""
    ((item, is_new),) = await caller.runtime.engine.create([new_item(body, caller)], caller.actor)
    response.status_code = 201 if is_new else 200
    response.headers["location"] = f"items/{item.id}"
    return await show_item(caller.runtime, item)


@router.post("/items/batch", status_code=201, responses=may_answer(403))
async def create_batch(body: BatchRequest, caller: Calling) -> BatchResult:
    """Create all of these items, or none."""
    created = await _create_all(new_items(body.items, caller), caller, Progress(0, 0))
    views = await show_items(caller.runtime, [each.item for each in created])
    count = sum(each.is_new for each in created)
    return BatchResult(views, count, len(created) - count)


@router.post("/imports", status_code=201, responses=may_answer(403))
async def import_items(
    body: ImportRequest,
    caller: Calling,
    request: Request,
    name: Annotated[UUID | None, Query(description="Any UUID, to ask for progress by.")] = None,
) -> ImportResult:
    """Like a batch, for far more items, and answered with their ids alone."""
    news, name, running = new_items(body.items, caller), name or uuid4(), request.app.state.imports
    body.items.clear()
    running[name] = progress = Progress(0, len(news))
    try:
        created = await _create_all(news, caller, progress)
    finally:
        running.pop(name, None)
    count = sum(each.is_new for each in created)
    return ImportResult([each.item.id for each in created], count, len(created) - count)


@router.get("/imports/{name}", responses=may_answer(404))
async def import_progress(name: UUID, request: Request) -> Progress:
    """How far an import has come, while this instance is running it."""
    progress: Progress | None = request.app.state.imports.get(name)
    if progress is None:
        raise NotFound("No import of that name is running here.")
    return progress


async def _create_all(news: list[NewItem], caller: Calling, progress: Progress) -> list[Created]:
    work = partial(_create_in_slices, news, caller.actor, progress)
    return await caller.runtime.engine.transact(work, size=len(news))


def _create_in_slices(
    news: list[NewItem], actor: Actor, progress: Progress, batch: Batch
) -> list[Created]:
    created: list[Created] = []
    for start in range(0, len(news), _SLICE):
        try:
            created += batch.create(news[start : start + _SLICE], actor)
        except InvalidItem as refusal:
            raise Faults([(("body", "items", start + refusal.position), str(refusal))]) from None
        progress.done = len(created)
    return created

"""Everything that is done to an item once it exists. The core decides who may."""

from fastapi import Response
from msgspec import structs
from pydantic import Field, StrictBool

from agent.core import commands
from agent.core.events import Actor
from agent.core.item import Item, Status
from agent.engine import pulling
from agent.engine.batch import Batch
from agent.web.api.access import Caller, Calling
from agent.web.api.names import find_queue
from agent.web.api.problems import Faults, may_answer
from agent.web.api.routing import api_router
from agent.web.api.values import Fields, Id, Moment, Name, Note, Reason, Strict, Text, Title, Url
from agent.web.api.views import ItemView, show_item

router = api_router("actions")

_REFUSALS = may_answer(403, 404, 409)
_EDITABLE = frozenset(field.name for field in structs.fields(commands.Edit))
_OPEN_TO_ALL = frozenset({"user", "note", "new_information", "needs_attention"})
_NEVER_EMPTY = frozenset({"title", "in_peer_review"})


class Acting(Strict):
    user: Name | None = None
    """Who does it. A user's own token implies that user."""


class Explained(Acting):
    reason: Reason | None = None


class AssignRequest(Strict):
    user: Name
    """Who gets the item."""
    reason: Reason | None = None


class DoneRequest(Acting):
    step: Name | None = None
    """If given, the item must still be at this step, so that a repeat finishes no other."""


class MoveRequest(Acting):
    step: Name


class PullRequest(Acting):
    queue: Name | None = None
    """Only from this one of the user's queues."""


class UpdateRequest(Acting):
    """What is left out stays as it is. Null clears a value that can be empty."""

    title: Title | None = None
    body: Text | None = None
    url: Url | None = None
    fields: Fields = Field(default_factory=dict)
    """Merged into the item's own; null removes one."""
    status: Status | None = None
    note: Note | None = None
    """From anyone but the holder, a note is new information."""
    expires_at: Moment | None = None
    wait_type: Name | None = None
    follow_up_at: Moment | None = None
    wait_until: Moment | None = None
    waiting_for: Name | None = None
    context: Name | None = None
    category: Name | None = None
    in_peer_review: StrictBool | None = None
    new_information: StrictBool = False
    needs_attention: StrictBool = False
    acknowledge: StrictBool = False
    """Clears both flags."""
    keep_with_me: StrictBool | None = None

    def command(self) -> commands.Update:
        edits = {name: getattr(self, name) for name in self.model_fields_set & _EDITABLE}
        edits = {k: v for k, v in edits.items() if v is not None or k not in _NEVER_EMPTY}
        if "body" in edits:
            edits["body"] = self.body or ""
        return commands.Update(
            edit=commands.Edit(**edits),
            status=self.status,
            fields=self.fields,
            note=self.note or None,
            new_information=self.new_information,
            needs_attention=self.needs_attention,
            acknowledge=self.acknowledge,
            keep_with_me=self.keep_with_me,
        )


@router.patch("/items/{item_id}", responses=_REFUSALS)
async def update_item(item_id: Id, body: UpdateRequest, caller: Calling) -> ItemView:
    """Change an item's details, status or flags, or add a note."""
    command, actor = body.command(), caller.acting_as(body.user)

    def work(batch: Batch) -> Item:
        if changes := body.model_fields_set - _OPEN_TO_ALL:
            caller.require_part_in(batch.item(item_id), to=f"change the {min(changes)} of")
        return batch.apply(item_id, command, actor).item

    return await show_item(caller.runtime, await caller.runtime.engine.transact(work, [item_id]))


@router.post("/items/{item_id}/claim", responses=_REFUSALS)
async def claim(item_id: Id, caller: Calling, body: Acting | None = None) -> ItemView:
    """Take an item that nobody has."""
    user = caller.taking_as(body.user if body else None)
    return await _apply(caller, item_id, commands.Claim(user), caller.acting_as(user))


@router.post("/items/{item_id}/assign", responses=_REFUSALS)
async def assign(item_id: Id, body: AssignRequest, caller: Calling) -> ItemView:
    """Give an item to someone, whoever has it. For the operator and admins."""
    command = commands.Assign(caller.named(body.user), body.reason or None)
    return await _apply(caller, item_id, command, caller.actor)


@router.post("/items/{item_id}/release", responses=_REFUSALS)
async def release(item_id: Id, caller: Calling, body: Explained | None = None) -> ItemView:
    """Hand an item back. From a robot, this rejects it."""
    body = body or Explained()
    command = commands.Release(body.reason or None)
    return await _apply(caller, item_id, command, caller.acting_as(body.user))


@router.post("/items/{item_id}/done", responses=_REFUSALS)
async def done(item_id: Id, caller: Calling, body: DoneRequest | None = None) -> ItemView:
    """Finish the step. After the last one, the item is resolved."""
    body = body or DoneRequest()
    return await _apply(caller, item_id, commands.Done(body.step), caller.acting_as(body.user))


@router.post("/items/{item_id}/move", responses=_REFUSALS)
async def move(item_id: Id, body: MoveRequest, caller: Calling) -> ItemView:
    """Jump to any step of the item's workflow."""
    return await _apply(caller, item_id, commands.Move(body.step), caller.acting_as(body.user))


@router.post("/items/{item_id}/cancel", responses=_REFUSALS)
async def cancel(item_id: Id, caller: Calling, body: Explained | None = None) -> ItemView:
    """Close an item for good."""
    body = body or Explained()
    command = commands.Cancel(body.reason or None)
    return await _apply(caller, item_id, command, caller.acting_as(body.user))


@router.post("/items/{item_id}/restart", responses=_REFUSALS)
async def restart(item_id: Id, caller: Calling, body: Acting | None = None) -> ItemView:
    """Ask the step's list again from the top. For the operator and admins."""
    actor = caller.acting_as(body.user if body else None)
    return await _apply(caller, item_id, commands.Restart(), actor)


@router.post(
    "/pull",
    response_model=ItemView,
    responses={204: {"description": "There is nothing to pull."}} | may_answer(403),
)
async def pull(caller: Calling, body: PullRequest | None = None) -> ItemView | Response:
    """Take the most pressing item from the user's queues."""
    body, runtime = body or PullRequest(), caller.runtime
    user = caller.taking_as(body.user)
    try:
        queue = body.queue and find_queue(body.queue, runtime.config)
    except ValueError as error:
        raise Faults([(("body", "queue"), str(error))]) from None
    item = await pulling.pull(runtime.engine, user, caller.acting_as(user), queue)
    return await show_item(runtime, item) if item else Response(status_code=204)


async def _apply(caller: Caller, item_id: int, command: commands.Command, actor: Actor) -> ItemView:
    applied = await caller.runtime.engine.apply(item_id, command, actor)
    return await show_item(caller.runtime, applied.item)

"""Changes to an item's details, and which of them make allocation look again."""

from datetime import datetime

from msgspec import UNSET, to_builtins
from msgspec.structs import asdict

from agent.core import limits
from agent.core.allocation import evaluate
from agent.core.change import Change
from agent.core.commands import Update
from agent.core.deadlines import plan
from agent.core.decision import Trigger
from agent.core.events import EventName
from agent.core.item import Item, Kind, Resolution, Status
from agent.core.permissions import require_actor, require_not_closed, require_valid
from agent.core.refusals import Invalid
from agent.core.responsibility import note_update
from agent.core.steps import close, resolve, switch_stage

_ANY = frozenset(Kind)

# fmt: off
WATCHED: tuple[tuple[str, frozenset[Kind], Trigger], ...] = (
    ("status",         _ANY,                     Trigger.STATUS),
    ("wait_type",      _ANY,                     Trigger.WAIT_TYPE),
    ("follow_up_at",   _ANY,                     Trigger.FOLLOW_UP),
    ("wait_until",     _ANY,                     Trigger.WAIT_UNTIL),
    ("waiting_for",    frozenset({Kind.CASE}),   Trigger.WAITING_FOR),
    ("context",        frozenset({Kind.TICKET}), Trigger.CONTEXT),
    ("category",       frozenset({Kind.TICKET}), Trigger.CATEGORY),
    ("in_peer_review", _ANY,                     Trigger.PEER_REVIEW),
)
# fmt: on
_SHOWN_IN_HISTORY = (*(name for name, _, _ in WATCHED), "title", "url", "expires_at", "keep_with")
_NAMED_IN_HISTORY = ("body", "fields")


def update(change: Change, command: Update) -> None:
    item, before, actor = change.item, change.item.copy(), change.actor.user
    _check(change, command)
    # The author counts towards the stage that the update leaves, not the one that it begins.
    note_update(change, actor)
    if command.edit.in_peer_review not in (UNSET, item.in_peer_review):
        switch_stage(change)
    if command.status:
        change.set_status(command.status)
    _edit(change, command)
    edited = _record_edit(change, before, command)
    flags = _raise_flags(change, before, command)
    if not (edited or flags or command.note):
        change.item = before
        return
    if item.expires_at != before.expires_at:
        plan(change)
    _reallocate(change, before, (*_triggers(before, item), *flags))
    _announce_flags(change, command, flags)


def fire_wait_dates(change: Change) -> None:
    item, before = change.item, change.item.copy()
    if not any(date and date <= change.now for date in (item.follow_up_at, item.wait_until)):
        return
    if item.status is Status.DRAFT or item.is_finished:
        return
    item.follow_up_at = item.wait_until = None
    change.set_status(Status.TODO)
    _reallocate(change, before, _triggers(before, item))
    change.emit_own(EventName.RESUMED, item.responsible, "the date it was waiting for has come")


def _check(change: Change, command: Update) -> None:
    item, actor = change.item, change.actor.user
    require_not_closed(item)
    authorized = item.step.authorized
    if actor and authorized is not None and actor not in change.people(authorized):
        require_actor(change, item.responsible, item.creator, to="update")
    if command.status is Status.CLOSED:
        require_actor(change, item.responsible, item.creator, to="close")
    if command.status is Status.RESOLVED:
        require_actor(change, item.responsible, item.creator, to="resolve")
        if item.has_peer_review and not item.in_peer_review:
            require_actor(change, to="skip the peer review of")
    if command.acknowledge:
        require_actor(change, item.responsible, to="acknowledge")
    if command.needs_attention and item.kind is not Kind.CASE:
        raise Invalid(f"Only a case can need attention, and item {item.id} is a {item.kind}.")
    if command.edit.in_peer_review is True and not item.has_peer_review:
        raise Invalid(f"Item {item.id} is not an action with peer review.")
    if command.keep_with_me:
        if actor is None:
            raise Invalid('"Keep with me" needs a user to keep the item with.')
        require_valid(change, actor)


def _edit(change: Change, command: Update) -> None:
    item, actor = change.item, change.actor.user
    for name, value in asdict(command.edit).items():
        if value is not UNSET:
            setattr(item, name, value)
    if command.fields:
        merged = item.fields | command.fields
        item.fields = {name: value for name, value in merged.items() if value is not None}
        if len(item.fields) > limits.FIELDS:
            raise Invalid(f"An item can have at most {limits.FIELDS} fields.")
    if command.keep_with_me:
        item.keep_with = actor
    elif command.keep_with_me is False and actor in (None, item.keep_with):
        item.keep_with = None
    if command.acknowledge:
        change.clear_flags()
        if not item.can_be_held:
            change.end_hold()


def _record_edit(change: Change, before: Item, command: Update) -> bool:
    """Return whether anything changed."""
    item = change.item
    names = [
        name
        for name in (*_SHOWN_IN_HISTORY, *_NAMED_IN_HISTORY)
        if getattr(item, name) != getattr(before, name)
    ]
    values = {name: to_builtins(getattr(item, name)) for name in names if name in _SHOWN_IN_HISTORY}
    words = [_in_words(change, name) if name in values else name for name in names]
    if command.acknowledge and (before.new_information or before.needs_attention):
        words.append("acknowledged")
    if words:
        reason = ", ".join(words)[: limits.REASON]
        change.emit(EventName.UPDATED, change.actor.user, reason, changes=values)
    if command.note:
        change.emit(EventName.NOTED, change.actor.user, text=command.note)
    return bool(words)


def _in_words(change: Change, name: str) -> str:
    value = getattr(change.item, name)
    if isinstance(value, datetime):
        value = f"{value.astimezone(change.context.zone):%Y-%m-%d %H:%M %Z}"
    return f"{name} is now {value or 'unset'}"


def _raise_flags(change: Change, before: Item, command: Update) -> tuple[Trigger, ...]:
    item, actor = change.item, change.actor.user
    if item.status is Status.CLOSED:
        return ()
    flags = []
    from_holder = actor is not None and actor == item.responsible
    # A note that explains a change of status is no news about the work.
    is_news = command.note and not from_holder and item.status is before.status
    if command.new_information or is_news:
        flags.append(Trigger.NEW_INFORMATION)
    if command.needs_attention:
        flags.append(Trigger.PROBLEM)
    item.new_information |= Trigger.NEW_INFORMATION in flags
    item.needs_attention |= Trigger.PROBLEM in flags
    return tuple(flags)


def _announce_flags(change: Change, command: Update, flags: tuple[Trigger, ...]) -> None:
    if flags:
        reason = "needs attention" if Trigger.PROBLEM in flags else "new information"
        change.emit(EventName.FLAGGED, change.item.responsible, reason, text=command.note)


def _triggers(before: Item, after: Item) -> tuple[Trigger, ...]:
    return tuple(
        trigger
        for name, kinds, trigger in WATCHED
        if after.kind in kinds and getattr(before, name) != getattr(after, name)
    )


def _reallocate(change: Change, before: Item, triggers: tuple[Trigger, ...]) -> None:
    item = change.item
    if item.status is Status.CLOSED:
        if before.status is Status.RESOLVED:
            close(change, Resolution.DONE)
        else:
            change.emit(EventName.CANCELLED, item.responsible, "it was closed unfinished")
            close(change, Resolution.CANCELLED)
    elif item.status is Status.RESOLVED and before.status is not Status.RESOLVED:
        resolve(change, change.actor.user or item.responsible, *triggers)
    elif triggers:
        if before.status is Status.DRAFT and item.status is not Status.DRAFT:
            change.emit_own(EventName.ENTERED)
        evaluate(change, *triggers)
        if not before.needs_work and item.responsible is None:
            item.round = None  # coming back to nobody starts afresh

"""Settings that are valid but will not do what their author hopes."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from agent.config.escalation import escalation_warning
from agent.config.model import Config
from agent.core.commands import NewItem
from agent.core.directory import EVERYONE, FIELD, MANAGER, Directory
from agent.core.durations import Duration
from agent.core.item import Item, Kind
from agent.core.memory import MemoryWorld
from agent.core.people import mailable
from agent.core.validity import blocked
from agent.core.workflow import Entries, Step, Workflow
from agent.files.wording import nearest

_MOST_NAMED = 3


def warnings_for(config: Config) -> list[str]:
    """Each names its key, the reason, and a setting that works."""
    workflows = config.workflows.values()
    about_workflows = [text for each in workflows for text in workflow_warnings(each, config)]
    return about_workflows + list(_people_without_mail(config.directory))


def workflow_warnings(workflow: Workflow, config: Config) -> Iterator[str]:
    key, policy = f"workflows.{workflow.name}", workflow.deadline
    reaches = [_Reach(step, config.directory) for step in workflow.steps]
    for reach in reaches:
        for text in (*reach.warnings(), *_days_under_a_calendar(reach.step)):
            yield f"{key}, step {reach.step.name}: {text}"
    if warning := escalation_warning(policy, config.schedule):
        yield f"{key}.deadline: {warning}"
    dead_ends = [reach.dead_end("escalate_to", policy.escalate_to) for reach in reaches]
    if all(dead_ends):
        yield f"{key}.deadline: {dead_ends[0]}"


class _Reach:
    """Whom a step can reach with a live item, whatever the date and the item's fields."""

    def __init__(self, step: Step, directory: Directory) -> None:
        self.step, self._directory = step, directory
        authorized = None if _depends_on_item(step.authorized or ()) else step.authorized
        plain = Step(name=step.name, authorized=authorized, robot_farm=step.robot_farm)
        world = MemoryWorld(directory, UTC, datetime.fromtimestamp(0, UTC))
        self._items: list[Item] = [
            world.create(NewItem(title="Trial", workflow=Workflow(steps=(plain,)), kind=kind)).item
            for kind in (Kind.TICKET, Kind.ACTION)
        ]

    def warnings(self) -> Iterator[str]:
        step, directory = self.step, self._directory
        dead_ends = [
            self.dead_end("notify", step.notify, by_mail=True),
            self.dead_end("fallback", step.fallback),
        ]
        if step.allocate:
            named = tuple(filter(None, (step.allocate.primary, step.allocate.secondary)))
            dead_ends.append(self.dead_end("allocate", named))
        if step.queue:
            members = directory.queues.get(step.queue, tuple(directory.users))
            dead_ends.append(self.dead_end(f"queues.{_toml(step.queue)}", members))
            dead_ends.append(self.dead_end("team", (step.team,) if step.team else ()))
        yield from filter(None, dead_ends)
        if not any(dead_ends) and not self._able(directory.users):
            yield f"This step can reach nobody, as no user may work on it. {self._widen(())}"
        yield from self._unheard_exceptions()
        yield from self._queue_misspelt()

    def dead_end(self, key: str, entries: Entries, *, by_mail: bool = False) -> str | None:
        if not entries or _depends_on_item(entries):
            return None
        roster = self._directory.expand(entries)
        if self._able(roster, by_mail=by_mail):
            return None
        reasons = [f"{name} {self._obstacle(name, by_mail)}" for name in roster.names[:_MOST_NAMED]]
        if len(roster) > _MOST_NAMED:
            reasons.append(f"nor can the other {len(roster) - _MOST_NAMED:,} have the item")
        reason = "; ".join(reasons) or f"nobody is in {', '.join(entries[:_MOST_NAMED])}"
        return f"{key} can reach nobody ({reason}). {self._advice(key, entries)}"

    def _advice(self, key: str, entries: Entries) -> str:
        able = self._able(self._directory.users, by_mail=True)
        if able is None:
            return self._widen(entries)
        if key == "team":
            return f"Add someone such as {able} to the group {entries[0]}."
        value = f"{{ primary = {_toml(able)} }}" if key == "allocate" else _toml([able])
        return f"Name someone who can, such as `{key} = {value}`."

    def _widen(self, entries: Entries) -> str:
        if self.step.authorized is not None and mailable(
            self._directory.expand(entries or (EVERYONE,)), self._directory
        ):
            return f"Set `authorized = {_toml(entries or [EVERYONE])}`."
        return "Add a person with an email address under [users], and name them here."

    def _able(self, names: Iterable[str], *, by_mail: bool = False) -> str | None:
        return next((name for name in names if not self._obstacle(name, by_mail)), None)

    def _obstacle(self, name: str, by_mail: bool) -> str | None:
        blocks = [blocked(name, item, self._directory) for item in self._items]
        if blocks[0] and all(blocks):
            return blocks[0].reason
        user = self._directory.users[name]
        if by_mail and not user.is_mailable:
            return "is a robot, and robots are not mailed" if user.robot else "has no address"
        return None

    def _unheard_exceptions(self) -> Iterator[str]:
        step, directory = self.step, self._directory
        if not (step.notify or step.limit) or _depends_on_item(step.exceptions):
            return
        if not mailable(directory.expand(step.exceptions + directory.admins), directory):
            anyone = mailable(directory.expand((EVERYONE,)), directory)[:1] or ["NAME"]
            yield (
                "An exception here would be mailed to nobody, since neither exceptions nor admins "
                f"names anyone with an address. Set `exceptions = {_toml(anyone)}`."
            )

    def _queue_misspelt(self) -> Iterator[str]:
        queue, listed = self.step.queue, self._directory.queues
        if queue and queue not in listed and (meant := nearest(queue, listed)):
            yield (
                f"The queue {queue!r} is not in [queues], so anyone may pull from it. "
                f"Set `queue = {_toml(meant)}`."
            )


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _depends_on_item(entries: Entries) -> bool:
    return any(entry == MANAGER or entry.startswith(FIELD) for entry in entries)


def _days_under_a_calendar(step: Step) -> Iterator[str]:
    if step.calendar is None:
        return
    shifts = step.calendar.shifts
    minutes = sum(shift.end - shift.start for shift in shifts) // len({s.weekday for s in shifts})
    for key, length in (("interval", step.interval), ("nudge", step.nudge), ("limit", step.limit)):
        if length and length.days and minutes < 24 * 60:
            meant = Duration(seconds=length.days * minutes * 60 + length.seconds)
            yield (
                f'Under a calendar, {key} = "{length}" counts {length.total_seconds / 3_600:g} '
                f"working hours, and a working day has {minutes / 60:g}. "
                f'For working days, set `{key} = "{meant}"`.'
            )


def _people_without_mail(directory: Directory) -> Iterator[str]:
    users = directory.users.values()
    if names := [user.name for user in users if not (user.email or user.robot or user.retired)]:
        others = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        yield (
            f"users_file: There is no email address for {', '.join(names[:_MOST_NAMED])}{others}, "
            "so offers skip them. Add it in the column email."
        )

"""Names in a request, looked up in the configuration. ValueError suggests the nearest."""

from agent.config.model import Config
from agent.config.names import Names
from agent.core.directory import EVERYONE, FIELD, MANAGER, Directory, canonical
from agent.core.workflow import Workflow
from agent.files.wording import quoted, suggestion

_SEE_CONFIGURATION = "Check the name, or add it to the configuration."


def find_user(typed: str, directory: Directory) -> str:
    """By user name or address."""
    if user := directory.find(typed):
        return user.name
    if canonical(typed) in directory.groups:
        raise ValueError(f"{quoted(typed)} is a group. Name one user here.")
    raise _unknown("user", typed, list(directory.users))


def find_group(typed: str, directory: Directory) -> str:
    if (name := canonical(typed)) in directory.groups:
        return name
    raise _unknown("group", typed, list(directory.groups))


def find_entry(typed: str, directory: Directory) -> str:
    """Anything that a notify list may hold."""
    if (name := canonical(typed)) in directory:
        return name
    if name.startswith("@"):
        words = (EVERYONE, MANAGER, FIELD)
        return Names(set(), set()).find(name, users=True, groups=True, words=words)
    if user := directory.with_address(name):
        return user.name
    raise _unknown("user or group", typed, [*directory.users, *directory.groups])


def find_workflow(typed: str, config: Config) -> Workflow:
    if workflow := config.workflows.get(canonical(typed)):
        return workflow
    advice = suggestion(canonical(typed), config.workflows, None if config.workflows else "Add it.")
    raise ValueError(f"There is no workflow named {quoted(typed)}. {advice}")


def find_queue(typed: str, config: Config) -> str:
    steps = (step for workflow in config.workflows.values() for step in workflow.steps)
    queues = {*config.directory.queues, *(step.queue for step in steps if step.queue)}
    if (name := canonical(typed)) in queues:
        return name
    raise _unknown("queue", typed, sorted(queues))


def _unknown(kind: str, typed: str, known: list[str]) -> ValueError:
    advice = suggestion(canonical(typed), known, _SEE_CONFIGURATION)
    return ValueError(f"There is no {kind} named {quoted(typed)}. {advice}")

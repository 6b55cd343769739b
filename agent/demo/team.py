"""The demo's people, configuration and work."""

import os
from importlib.resources import files
from pathlib import Path
from zoneinfo import available_timezones

from msgspec.structs import replace

from agent.config.load import parse_config
from agent.config.model import Config
from agent.core.commands import NewItem
from agent.core.durations import Duration
from agent.core.workflow import Order

HOST = "127.0.0.1"
INTERVALS = tuple(Duration(seconds=seconds) for seconds in (10, 30, 120, 600))
USUAL_INTERVAL = INTERVALS[1]
FIRST_TITLE = "Fix the broken checkout page"
FIRST_BODY = "Customers get an error when they pay by card.\nIt began with this morning's release."

_WORKFLOW = "demo"
_PEOPLE = ("Mary", "Ellen", "John", "Scott", "Tom", "Elizabeth", "Joan")
_GROUPS = {
    "engineering": ["ellen", "john", "mary", "scott"],
    "marketing": ["elizabeth", "scott"],
    "management": ["ellen", "joan", "tom"],
}
_NOTIFY = ["mary", "engineering", "tom", "marketing", "management"]


def demo_config(state_dir: Path, http_port: int, smtp_port: int) -> Config:
    step = {"name": "fix", "notify": _NOTIFY, "interval": str(USUAL_INTERVAL)}
    return parse_config(
        {
            "timezone": _local_zone(),
            "state_dir": str(state_dir),
            "templates": str(files("templates") / "demo" / "overrides"),
            "admins": ["joan"],
            "http": {"listen": f"{HOST}:{http_port}"},
            "smtp": {
                "host": HOST,
                "port": smtp_port,
                "security": "none",
                "sender": "Dibs <dibs@example.org>",
            },
            "users": {
                name.lower(): {"name": name, "email": f"{name.lower()}@example.org"}
                for name in _PEOPLE
            },
            "groups": _GROUPS,
            "workflows": {_WORKFLOW: {"steps": [step]}},
        },
        state_dir,
    )


def new_item(
    config: Config,
    title: str,
    body: str = "",
    order: Order = Order.ORDERED,
    interval: Duration = USUAL_INTERVAL,
) -> NewItem:
    workflow = config.workflows[_WORKFLOW]
    step = replace(workflow.steps[0], order=order, interval=interval)
    return NewItem(title=title, body=body, workflow=replace(workflow, steps=(step,)))


def _local_zone() -> str:
    """So that the times in the mails agree with the clock on the screen."""
    linked = str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2]
    name = os.environ.get("TZ", "").removeprefix(":") or linked
    return name if name in available_timezones() else "UTC"

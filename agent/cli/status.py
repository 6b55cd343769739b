"""`dibs status`: what works, what is waiting, and what needs a human."""

from collections.abc import Iterator

from agent.cli.client import Client, Json
from agent.cli.common import ConfigOption, JsonOption, UrlOption
from agent.cli.terminal import Cell, counted, heading, print_json, print_table, relative_time
from agent.errors import DibsError

_PARTS = {"database": "Database", "smtp": "Sending mail", "imap": "Reading mail"}


def status(config: ConfigOption = None, url: UrlOption = None, as_json: JsonOption = False) -> None:
    """Say how the running daemon is doing. Exits with 1 unless it is ready."""
    client = Client(config, url)
    report = client.get("/status")
    if as_json:
        print_json(report)
    else:
        state = "ready" if report["ready"] else "not ready"
        heading(f"Dibs {report['version']} at {client.url} is {state}")
        print_table(((label, "dim"), value) for label, value in _rows(report, client))
    if failing := [_PARTS[part].lower() for part, fault in report["faults"].items() if fault]:
        raise DibsError(f"Not working: {', '.join(failing)}. `dibs doctor` looks for the cause.")


def _rows(report: Json, client: Client) -> Iterator[tuple[str, Cell]]:
    for part, fault in report["faults"].items():
        yield _PARTS[part], (fault, "red") if fault else ("ok", "green")
    if last_read := report["last_mailbox_read"]:
        yield "Mailbox read", relative_time(last_read, client.now)
    if report["outbox"] is None:
        return
    for channel, backlog in report["outbox"].items():
        label = "Outbox" if channel == "mail" else channel.replace("webhook:", "Webhook ")
        yield label, _backlog(backlog, client)
    if "imap" in report["faults"]:
        yield "Set aside", _count(report["set_aside"], "mail", "the admin pages list them")
    yield "Unclaimed", counted(report["unclaimed"], "item") if report["unclaimed"] else "none"
    yield "Exceptions", _count(report["exceptions"], "item", "see `dibs list --exceptions`")


def _backlog(backlog: Json, client: Client) -> Cell:
    parts = []
    if backlog["waiting"]:
        oldest = relative_time(backlog["oldest"], client.now)
        parts.append(f"{backlog['waiting']:,} waiting, the oldest from {oldest}")
    if backlog["failed"]:
        parts.append(f"{backlog['failed']:,} given up")
    return "; ".join(parts) or "empty", "yellow" if backlog["failed"] else ""


def _count(count: int, noun: str, advice: str) -> Cell:
    return (f"{counted(count, noun)}; {advice}", "yellow") if count else "none"

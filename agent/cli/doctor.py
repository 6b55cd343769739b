"""`dibs doctor`: trying the database, the mail servers and the public URL."""

import json
import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.common import ConfigOption, JsonOption
from agent.config.locate import find_config
from agent.doctor.findings import Finding, Status
from agent.errors import DibsError

if TYPE_CHECKING:
    from agent.config.model import Config

_COLOURS = {Status.OK: "green", Status.WARNING: "yellow", Status.FAILED: "red"}
_STATUS_WIDTH, _CHECK_WIDTH = 9, 12


def doctor(
    config: ConfigOption = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Send a mail to Dibs's own mailbox, and watch for it.")
    ] = False,
    wait: Annotated[
        str, typer.Option(metavar="DURATION", help="How long the probe may take.")
    ] = "1m",
    as_json: JsonOption = False,
) -> None:
    """Try the database, the mail servers and the public URL, and say what to fix."""
    import asyncio

    from agent.config.load import load_config
    from agent.core.durations import Duration

    try:
        patience = Duration.parse(wait).total_seconds
    except ValueError as error:
        raise DibsError(f"--wait: {error}.") from None
    if not 1 <= patience <= 3_600:
        raise DibsError("--wait: give a duration from 1s to 1h.")
    loaded = load_config(find_config(config))
    findings = asyncio.run(_examine(loaded, patience if probe else None, show=not as_json))
    failed = [finding.check for finding in findings if finding.status is Status.FAILED]
    if as_json:
        typer.echo(json.dumps({"ok": not failed, "checks": [f._asdict() for f in findings]}))
    if failed:
        raise DibsError(f"These checks failed: {', '.join(failed)}.")


async def _examine(config: "Config", probe_patience: float | None, *, show: bool) -> list[Finding]:
    from agent.clock import SystemClock
    from agent.doctor.examination import examine

    findings = []
    async for finding in examine(config, SystemClock(), probe_patience):
        findings.append(finding)
        if show:
            typer.echo(_describe(finding))
    return findings


def _describe(finding: Finding) -> str:
    indent = _STATUS_WIDTH + _CHECK_WIDTH
    width = max(40, shutil.get_terminal_size(fallback=(10_000, 0)).columns - indent)
    lines = textwrap.wrap(finding.message, width, break_long_words=False, break_on_hyphens=False)
    status = typer.style(finding.status.ljust(_STATUS_WIDTH), fg=_COLOURS.get(finding.status))
    return status + finding.check.ljust(_CHECK_WIDTH) + f"\n{' ' * indent}".join(lines)

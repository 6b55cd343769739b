"""Telling the log and the health checks when a mail server stops or starts working."""

import structlog

from agent.engine.engine import Engine
from agent.engine.health import Reporter, Server

log = structlog.get_logger()


class ServerStatus:
    def __init__(self, engine: Engine, server: Server) -> None:
        self._server, self._reporter = server, Reporter(engine, server)
        self._fault: str | None = None

    async def works(self) -> None:
        if self._fault:
            log.info(f"{self._server}_recovered")
        self._fault = None
        await self._reporter.report(None)

    async def fails(self, fault: str) -> None:
        if fault != self._fault:
            log.error(f"{self._server}_failing", reason=fault)
        self._fault = fault
        await self._reporter.report(fault)

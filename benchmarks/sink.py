"""An SMTP server that does as little as it can, and notes when each mail arrives."""

import asyncio
import re
import time
from contextlib import asynccontextmanager
from email import message_from_bytes, policy
from typing import NamedTuple

HOST = "127.0.0.1"
PATIENCE = 300


class Arrival(NamedTuple):
    at: float
    to: str
    raw: bytes

    def link(self, label: str) -> str:
        body = message_from_bytes(self.raw, policy=policy.default).get_body(("plain",))
        return re.findall(rf"{label}: (http\S+)", body.get_content())[0]


class Sink:
    def __init__(self) -> None:
        self.port = 0
        self.count = 0
        self.kept: list[Arrival] | None = None
        self.last: Arrival | None = None
        self._wanted = 0
        self._reached = asyncio.Event()

    @property
    def settings(self) -> dict[str, object]:
        return {"host": HOST, "port": self.port, "security": "none", "sender": "dibs@example.org"}

    def reset(self, keep: bool = False) -> None:
        self.count, self.kept = 0, [] if keep else None

    async def until(self, count: int) -> Arrival:
        """The latest mail, once `count` have come since the last reset."""
        self._wanted = count
        self._reached.clear()
        if self.count < count:
            await asyncio.wait_for(self._reached.wait(), PATIENCE)
        assert self.last
        return self.last

    def receive(self, to: str, raw: bytes) -> None:
        self.last = Arrival(time.time(), to, raw)
        self.count += 1
        if self.kept is not None:
            self.kept.append(self.last)
        if self.count >= self._wanted:
            self._reached.set()


class _Session(asyncio.Protocol):
    def __init__(self, sink: Sink) -> None:
        self._sink, self._buffer, self._to, self._in_data = sink, b"", "", False

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        transport.write(b"220 sink\r\n")

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while True:
            part, end, rest = self._buffer.partition(b"\r\n.\r\n" if self._in_data else b"\r\n")
            if not end:
                return
            self._buffer = rest
            self._transport.write(self._answer(part))

    def _answer(self, part: bytes) -> bytes:
        if self._in_data:
            self._in_data = False
            self._sink.receive(self._to, part)
            return b"250 taken\r\n"
        match part[:4].upper():
            case b"EHLO":
                return b"250-sink\r\n250 8BITMIME\r\n"
            case b"RCPT":
                self._to = part.partition(b"<")[2].partition(b"@")[0].decode()
            case b"DATA":
                self._in_data = True
                return b"354 go on\r\n"
            case b"QUIT":
                return b"221 bye\r\n"
        return b"250 ok\r\n"


@asynccontextmanager
async def running_sink():
    sink, loop = Sink(), asyncio.get_running_loop()
    server = await loop.create_server(lambda: _Session(sink), HOST, 0, backlog=8_192)
    sink.port = server.sockets[0].getsockname()[1]
    try:
        yield sink
    finally:
        server.close()

"""An HTTP reverse proxy on loopback that serves Dibs under a path prefix, and nothing else."""

import asyncio

from tests.support.listener import HOST, Listener


class ReverseProxy(Listener):
    def __init__(self, prefix, strips_prefix=True):
        super().__init__()
        self.prefix, self.target_port = prefix, None
        self.strays = []
        """Paths outside the prefix that someone asked for."""
        self._strips_prefix = strips_prefix

    @property
    def url(self):
        return f"http://{HOST}:{self.port}{self.prefix}"

    async def listen(self):
        return await asyncio.start_server(self.serving(self._forward), HOST, self.port)

    async def _forward(self, reader, writer):
        first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
        method, path, version = first.split()
        if not path.startswith(f"{self.prefix}/"):
            self.strays.append(path)
            writer.write(b"HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n")
            return
        headers = {name.lower(): value for name, value in (line.split(": ", 1) for line in lines)}
        body = await reader.readexactly(int(headers.get("content-length", 0)))
        headers |= {"host": "backend.internal", "connection": "close", "x-forwarded-for": HOST}
        path = path.removeprefix(self.prefix) if self._strips_prefix else path
        head = [f"{method} {path} {version}", *map(": ".join, headers.items()), "", ""]
        answer, request = await asyncio.open_connection(HOST, self.target_port)
        try:
            request.write("\r\n".join(head).encode() + body)
            writer.write(await answer.read())
            await writer.drain()
        finally:
            request.close()

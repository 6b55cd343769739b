"""A webhook receiver on loopback, which records calls and can misbehave."""

import asyncio
import json
from base64 import b64encode
from dataclasses import dataclass

from tests.support.listener import HOST, Listener

SECRET = "whsec_" + b64encode(b"the receiver's first secret").decode()
KEY_IN_URL = "key-in-the-url"


@dataclass
class Call:
    target: str
    headers: dict[str, str]
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Receiver(Listener):
    """Each call takes the next of `answers`: a status, or an async function of the writer."""

    def __init__(self, *answers, tls=None):
        super().__init__()
        self.answers, self.calls, self._tls = list(answers), [], tls

    @property
    def settings(self):
        """The `[webhooks.NAME]` table that reaches this receiver."""
        scheme = "https" if self._tls else "http"
        return {"url": f"{scheme}://{HOST}:{self.port}/{KEY_IN_URL}", "secret": SECRET}

    async def wait_for(self, count):
        return await self.until(lambda: len(self.calls) >= count and self.calls)

    async def listen(self):
        context = self._tls and self._tls.server_context
        return await asyncio.start_server(self.serving(self._serve), HOST, self.port, ssl=context)

    async def _serve(self, reader, writer):
        while True:
            request, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
            headers = {n.lower(): value for n, value in (line.split(": ", 1) for line in lines)}
            body = await reader.readexactly(int(headers["content-length"]))
            self.calls.append(Call(request.split()[1], headers, body))
            self.changed()
            answer = self.answers.pop(0) if self.answers else 200
            if callable(answer):
                return await answer(writer)
            head = f"HTTP/1.1 {answer} {KEY_IN_URL}\r\nLocation: /moved\r\nContent-Length: 2"
            writer.write(f"{head}\r\n\r\nok".encode())

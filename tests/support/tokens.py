"""An OAuth 2 token endpoint on loopback, with introspection for Dovecot."""

import asyncio
import json
import re
from urllib.parse import parse_qsl

from tests.support.listener import HOST, Listener

CLIENT_ID = "dibs"
CLIENT_SECRET = "client-secret"
FIRST_REFRESH_TOKEN = "refresh-token-0"


class TokenEndpoint(Listener):
    """Each refresh token works once, and is replaced."""

    def __init__(self, username="dibs@example.org", expires_in=3600):
        super().__init__()
        self.username, self.expires_in = username, expires_in
        self.access_tokens = set()
        self.refresh_tokens = {FIRST_REFRESH_TOKEN}
        self.requests = []
        self.canned = None

    @property
    def url(self):
        return f"http://{HOST}:{self.port}"

    def settings(self, **more):
        """The `oauth` table that reaches this endpoint."""
        client = {"client_id": CLIENT_ID, "client_secret": CLIENT_SECRET}
        return {"token_url": f"{self.url}/token", **client, **more}

    async def listen(self):
        return await asyncio.start_server(self.serving(self._serve), HOST, self.port)

    async def _serve(self, reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).decode()
        length = int(re.search(r"(?i)content-length: (\d+)", head)[1])
        form = dict(parse_qsl((await reader.readexactly(length)).decode()))
        answer = self._introspect if head.startswith("POST /introspect") else self._grant
        status, body = self.canned or answer(form)
        text = body if isinstance(body, str) else json.dumps(body)
        writer.write(
            f"HTTP/1.1 {status} Status\r\nContent-Type: application/json\r\n"
            f"Content-Length: {len(text)}\r\nConnection: close\r\n\r\n{text}".encode()
        )
        self.changed()

    def _introspect(self, form):
        return 200, {"active": form["token"] in self.access_tokens, "email": self.username}

    def _grant(self, form):
        self.requests.append(form)
        if (form.get("client_id"), form.get("client_secret")) != (CLIENT_ID, CLIENT_SECRET):
            return 401, {"error": "invalid_client", "error_description": "Unknown client"}
        number = len(self.requests)
        grant = {"access_token": f"access-token-{number}", "expires_in": self.expires_in}
        if form["grant_type"] == "refresh_token":
            if form["refresh_token"] not in self.refresh_tokens:
                return 400, {"error": "invalid_grant", "error_description": "Token has expired"}
            grant["refresh_token"] = f"refresh-token-{number}"
            self.refresh_tokens ^= {form["refresh_token"], grant["refresh_token"]}
        self.access_tokens.add(grant["access_token"])
        return 200, grant

"""Everything that runs: the instances, their database, the mail servers and the clock."""

import asyncio
import random
import re
import ssl
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from urllib.parse import urlsplit

import httpx

from tests.soak.instance import PROCESSES, Instance
from tests.soak.record import Mail
from tests.support.imap import ImapServer
from tests.support.postgres import PostgresServer
from tests.support.proxy import Proxy
from tests.support.smtp import SmtpServer
from tests.support.world import TOKEN, address

PEOPLE = [f"person{number}" for number in range(1, 41)]
WORKFLOWS = {
    "ordered": ("ordered", ["first"]),
    "blast": ("blast", ["first"]),
    "two-steps": ("ordered", ["first", "second"]),
}

_NETWORK_TIMEOUT = "2s"
_LABELS = {"accept": "Accept", "decline": "Decline", "done": "Done", "release": "Hand back"}
_SUBJECT = re.compile(r"\[(.+?)\] (.+)")


class WatchedSmtp(SmtpServer):
    def __init__(self, on_mail, deferrals):
        super().__init__()
        self._on_mail, self._deferrals = on_mail, deferrals

    async def handle_RCPT(self, *arguments):  # noqa: N802
        reply = await super().handle_RCPT(*arguments)
        if reply.startswith("4"):
            self._deferrals.append((time.time(), arguments[3].partition("@")[0]))
        return reply

    async def handle_DATA(self, *arguments):  # noqa: N802
        reply = await super().handle_DATA(*arguments)
        while self.mails:
            self._on_mail(self.mails.pop(0))
        return reply


class Site:
    def __init__(self, folder, options, record):
        self.record = record
        self.on_mail = None
        self.tally = Counter()
        """How often each kind of thing has happened."""
        self.smtp, self.imap = WatchedSmtp(self._receive, record.deferrals), ImapServer()
        self.postgres = self._last_asked = None
        self._options, self._offset = options, PROCESSES.RawValue("d")
        self._random = random.Random(options.seed)
        self._happenings = defaultdict(asyncio.Event)
        self._exit = AsyncExitStack()
        names = "abc" if options.database == "postgresql" else "a"
        self.instances = [Instance(folder / n, self._offset, options.sabotage) for n in names]

    async def __aenter__(self):
        async with self._exit:
            enter = self._exit.enter_async_context
            await enter(self.smtp)
            await enter(self.imap)
            self.proxy = await enter(Proxy(self.imap.port))
            settings = self._settings()
            if self._options.database == "postgresql":
                self.postgres = self._exit.enter_context(PostgresServer())
                settings["database"] = self.postgres.new_database()
            self._http = await enter(_client())
            for instance in self.instances:
                supervising = asyncio.create_task(instance.supervise(settings))
                self._exit.push_async_callback(_cancel, supervising)
            self._exit = self._exit.pop_all()
        return self

    async def __aexit__(self, *_):
        await self._exit.aclose()

    def now(self):
        return datetime.fromtimestamp(time.time() + self._offset.value, UTC)

    def set_clock(self, offset):
        """For the instances and the mailbox alike. The machine's own clock is never touched."""
        self.record.clock.steps.append((time.time(), offset))
        self._offset.value = offset

    def note(self, happening):
        self.tally[happening] += 1
        self._happenings.pop(happening, asyncio.Event()).set()

    async def next(self, happening, patience):
        """Whether it happened in time."""
        with suppress(TimeoutError):
            return await asyncio.wait_for(self._happenings[happening].wait(), patience)
        return False

    def busy_with(self, happening):
        """The instance that has to deal with it, if that is known."""
        if happening == "request":
            return self._last_asked
        duty = {"mail": "mail", "reply": "mailbox"}[happening]
        return next((each for each in self.instances if each.has_taken(duty)), None)

    def logged(self, event):
        return sum(instance.log.count(f'"{event}"'.encode()) for instance in self.instances)

    async def request(self, method, path, instance=None, **options):
        """As through a load balancer. None if no response came."""
        up = [each for each in self.instances if each.is_ready] or self.instances
        instance = instance or self._random.choice(up)
        url, was_ready = f"http://{instance.address}{path}", instance.is_ready
        headers = {"Authorization": f"Bearer {TOKEN}"} if path.startswith("/api/") else {}
        if method == "POST":
            self._last_asked = instance
            self.note("request")
        try:
            response = await self._http.request(method, url, headers=headers, **options)
        except httpx.TransportError as error:
            if method == "POST" and was_ready and not isinstance(error, httpx.ConnectError):
                self.note("cut short")
            return None
        self.record.statuses.add(response.status_code)
        if method == "POST" and response.status_code == 503:
            self.note("unavailable")
        return response

    def _receive(self, received):
        at = time.time()
        tag, title = _SUBJECT.fullmatch(received.subject).groups()
        urls = {action: received.link(label) for action, label in _LABELS.items()}
        links = {action: urlsplit(url).path for action, url in urls.items() if url}
        message_id = str(received.message["Message-ID"])
        mail = Mail(at, received.to.partition("@")[0], tag, message_id, links)
        story = self.record.stories[title]
        if links and any(earlier.links == links for earlier in story.mails):
            self.note("repeat")
        self.note("mail")
        self.on_mail(story, mail, received)

    def _settings(self):
        def step(name, order):
            interval = f"{self.record.interval}s"
            return {
                "name": name,
                "notify": [f"@field:{name}"],
                "order": order,
                "interval": interval,
            }

        return {
            "state_dir": "state",
            "admins": ["admin"],
            "log": {"format": "json"},
            "http": {"api_token": TOKEN, "public_url": f"http://{self.instances[0].address}"},
            "smtp": self.smtp.settings | {"timeout": _NETWORK_TIMEOUT},
            "imap": self.imap.settings
            | {"port": self.proxy.port, "timeout": _NETWORK_TIMEOUT, "poll": "5s"},
            "users": {name: {"email": address(name)} for name in ("admin", *PEOPLE)},
            "workflows": {
                name: {"steps": [step(each, order) for each in steps]}
                for name, (order, steps) in WORKFLOWS.items()
            },
        }


def _client():
    """Each request has a connection of its own, so a broken one was broken in mid-request."""
    return httpx.AsyncClient(
        limits=httpx.Limits(max_keepalive_connections=0),
        verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        trust_env=False,
        timeout=60,
    )


async def _cancel(task):
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task

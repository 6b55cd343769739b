"""A whole daemon in this process, with real SMTP, IMAP, HTTP and database, on a manual clock."""

import asyncio
import inspect
import socket
import ssl
from contextlib import AsyncExitStack
from datetime import UTC
from email.message import EmailMessage
from email.utils import make_msgid
from functools import cache

import httpx
from sqlalchemy import create_engine

from agent.config.load import parse_config
from agent.daemon import Daemon
from agent.engine.timers import LAST_SCAN
from storage import items, outbox, settings
from storage.schema import migrate
from tests.support.clock import ManualClock
from tests.support.imap import ImapServer
from tests.support.listener import HOST, PATIENCE
from tests.support.smtp import SmtpServer

TOKEN = "the-operators-own-token"
PEOPLE = ["mary", "ellen", "john", "scott", "tom", "elizabeth", "joan"]
GROUPS = {
    "engineering": ["ellen", "john", "mary", "scott"],
    "marketing": ["elizabeth", "scott"],
    "management": ["ellen", "joan", "tom"],
}
EVERYONE_IN_TURN = ["mary", "engineering", "tom", "marketing", "management"]
_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # spares each client the loading of all CAs


def address(user):
    return f"{user}@example.org"


def workflow(*steps, **settings):
    """Steps are tables; one with no name is called step1, step2 and so on."""
    return {"steps": [{"name": f"step{n}"} | step for n, step in enumerate(steps, 1)], **settings}


def reserve_port():
    """While this socket is open nobody is handed its port, yet a daemon can listen on it."""
    reserved = socket.socket()
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reserved.bind((HOST, 0))
    return reserved


def merged(base, changes):
    """Tables are merged key by key; None removes a key."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return {key: value for key, value in result.items() if value is not None}


async def eventually(condition, timeout=PATIENCE):
    """Return the result of `condition` (plain or async) once it is true."""
    deadline = asyncio.get_running_loop().time() + timeout
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert asyncio.get_running_loop().time() < deadline, "the condition never came true"
        await asyncio.sleep(0.005)


@cache
def _empty_database():
    """Migrating takes longer than most tests do, so it is done once."""
    with create_engine("sqlite://").connect() as connection:
        migrate(connection, "memory")
        connection.commit()
        return connection.connection.driver_connection.serialize()


class World:
    """Keywords are configuration, laid over the worked example's people with joan as admin.

    `imap=True` or an `imap` table adds a mailbox. Pass servers or a clock to use your own.
    """

    def __init__(
        self, folder, database_url, clock=None, smtp_server=None, imap_server=None, **data
    ):
        self.folder, self.clock = folder, clock or ManualClock()
        self.smtp, self.imap = smtp_server, imap_server
        self.daemon = None
        self._database_url, self._changes = database_url, data
        self._exit = AsyncExitStack()

    async def __aenter__(self):
        enter, changes = self._exit.enter_async_context, self._changes
        self.smtp = self.smtp or await enter(SmtpServer())
        if imap := changes.pop("imap", None):
            self.imap = self.imap or await enter(ImapServer())
            changes["imap"] = {} if imap is True else imap
        self.port = self._exit.enter_context(reserve_port()).getsockname()[1]
        self.url = f"http://{HOST}:{self.port}"
        self.data = merged(self._defaults(), changes)
        file = self.folder / "dibs.sqlite3"
        if "database" not in self.data and not file.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            file.write_bytes(_empty_database())
        self.browser = await enter(self.client())
        self.api = await enter(self.client("/api/v1", token=TOKEN))
        self._exit.push_async_callback(self.stop)
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self._exit.aclose()

    def _defaults(self):
        return {
            "state_dir": str(self.folder),
            "database": self._database_url,
            "admins": ["joan"],
            "http": {"listen": f"{HOST}:{self.port}", "api_token": TOKEN},
            "smtp": self.smtp.settings,
            "imap": self.imap and self.imap.settings,
            "users": {name: {"name": name.title(), "email": address(name)} for name in PEOPLE},
            "groups": GROUPS,
            "workflows": {"review": workflow({"name": "triage", "notify": EVERYONE_IN_TURN})},
        }

    def client(self, path="", token=None, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.AsyncClient(
            base_url=self.url + path,
            headers=headers,
            verify=_NO_TLS,
            trust_env=False,
            timeout=PATIENCE,
            **options,
        )

    @property
    def runtime(self):
        return self.daemon.runtime

    # The daemon

    async def start(self, **changes):
        self.data = merged(self.data, changes)
        self.daemon = await Daemon(parse_config(self.data, self.folder), self.clock).__aenter__()

    async def stop(self):
        daemon, self.daemon = self.daemon, None
        if daemon:
            await daemon.__aexit__(None, None, None)

    async def restart(self, **changes):
        await self.stop()
        await self.start(**changes)

    async def reload(self, **changes):
        self.data = merged(self.data, changes)
        await self.daemon.reload(parse_config(self.data, self.folder))

    # Time

    async def settle(self):
        """Wait until no timer is due and all mail that can be sent has been."""
        await eventually(lambda: self.runtime.database.read(self._is_quiet))

    async def advance(self, by):
        """Settle, move the clock on in one jump, and settle again."""
        await self.settle()
        self.clock.advance(by)
        await self.settle()

    async def live_until(self, moment):
        """Like `advance`, but by way of the scanner's last run, which a jump would miss."""
        schedule, last_run = self.runtime.config.schedule, self.clock.now()
        while schedule.cron and (run := schedule.run_after(last_run)) < moment:
            last_run = run
        for stop in (last_run, moment.astimezone(UTC)):
            await self.advance(stop - self.clock.now())

    def _is_quiet(self, connection):
        now, schedule = self.clock.now(), self.runtime.config.schedule
        if schedule.cron:
            last_scan = settings.get_moment(connection, LAST_SCAN)
            if last_scan is None or schedule.run_after(last_scan) <= now:
                return False
        timers = items.next_timers(connection)
        exact = timers[:2] if schedule.cron else timers
        if any(timer and timer <= now for timer in exact):
            return False
        return not outbox.due(connection, outbox.MAIL, now, (), 1)

    # The API

    async def call(self, method, path, **body):
        response = await self.api.request(method, path, json=body if method != "GET" else None)
        assert response.is_success, response.text
        return response.json() if response.content else None

    async def create(self, title="Fix the build", **details):
        """Return the new item's id, without waiting for its mail."""
        target = {} if "to" in details else {"workflow": "review"}
        return (await self.call("POST", "/items", title=title, **target | details))["id"]

    async def item(self, item_id):
        return await self.call("GET", f"/items/{item_id}")

    async def events(self, item_id):
        return (await self.call("GET", f"/items/{item_id}/events?limit=1000"))["events"]

    async def story(self, item_id, *names):
        """The history as (event, user), of just those events if any are named."""
        events = await self.events(item_id)
        return [(e["event"], e["user"]) for e in events if not names or e["event"] in names]

    async def happened(self, item_id, name, user=None, times=1):
        """Wait for an event, and then for the mail that it causes."""

        async def has_happened():
            story = await self.story(item_id, name)
            return sum(user in (None, whom) for _, whom in story) >= times

        await eventually(has_happened)
        await self.settle()

    # People

    def inbox(self, user):
        return self.smtp.to(address(user))

    async def mail_with(self, label, user, number=1):
        """That person's `number`th mail with such a link, once Dibs knows that it was sent."""
        mails = await self.smtp.wait_for(number, address(user), lambda mail: mail.link(label))
        await self.settle()
        return mails[number - 1]

    async def offer_to(self, user, number=1):
        return await self.mail_with("Accept", user, number)

    def offered(self):
        """Who has been mailed an offer or a nudge, in order."""
        return [mail.to.partition("@")[0] for mail in self.smtp.mails if mail.link("Accept")]

    async def press(self, mail, label):
        return await self.browser.post(mail.link(label), follow_redirects=True)

    async def reply(self, mail, typed, sender=None, received_at=None, headers=None):
        """Put a top-posted reply into Dibs's mailbox."""
        message = EmailMessage()
        message["From"] = sender or mail.to
        message["To"] = mail.message["Reply-To"] or mail.message["From"]
        message["Subject"] = f"Re: {mail.subject}"
        message["Message-ID"] = make_msgid(domain="example.org")
        message["In-Reply-To"] = mail.message["Message-ID"]
        for name, value in (headers or {}).items():
            message[name] = value
        quote = "".join(f"> {line}\n" for line in mail.text.splitlines())
        message.set_content(f"{typed}\n\nOn Monday, {mail.message['From']} wrote:\n{quote}")
        await self.imap.deliver(message, received_at or self.clock.now())
        return message

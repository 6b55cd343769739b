"""The core in memory, driven as the daemon drives it, with a record of events and mail."""

from dataclasses import replace
from datetime import UTC, datetime

from agent.core import commands
from agent.core.directory import Directory, User
from agent.core.durations import Duration
from agent.core.events import DIBS, Actor, Via
from agent.core.memory import MemoryWorld
from agent.core.notices import notices_for
from agent.core.timers import timers_of
from agent.core.workflow import DeadlinePolicy, Step, Workflow

START = datetime(2025, 6, 30, 15, 15, tzinfo=UTC)  # a Monday
OPERATOR = Actor(None, Via.API)
PEOPLE = ("ann", "bob", "cat", "dan", "eve", "admin")
ROBOTS = ("r1", "r2")

span = Duration.parse


def person(name, **settings):
    return User(name=name, full_name=name.title(), email=f"{name}@example.org", **settings)


def step(notify="", name="work", **settings):
    """Lists are written as words: `step("ann bob", fallback="cat", nudge="30m")`."""
    for key in settings.keys() & {"fallback", "exceptions", "inform", "authorized"}:
        settings[key] = tuple(settings[key].split())
    for key in settings.keys() & {"interval", "nudge", "limit"}:
        settings[key] = span(settings[key])
    return Step(name=name, notify=tuple(notify.split()), **settings)


class Office:
    """Everything acts on the item that was created last."""

    def __init__(self, people=PEOPLE, groups=None, queues=None, zone=UTC, now=START):
        self._users = {name: person(name) for name in people}
        self._users |= {name: person(name, robot=True) for name in ROBOTS}
        self._groups = {name: tuple(members.split()) for name, members in (groups or {}).items()}
        self._queues = queues
        self.world = MemoryWorld(self._directory(), zone, now)
        self.mail_is_up = True
        self.events, self.notices = [], []

    def _directory(self):
        return Directory(self._users.values(), self._groups, admins=("admin",), queues=self._queues)

    def set_user(self, name, **settings):
        self._users[name] = replace(self._users[name], **settings)
        self.world.directory = self._directory()

    def set_group(self, name, members):
        self._groups[name] = tuple(members.split())
        self.world.directory = self._directory()

    @property
    def now(self):
        return self.world.now

    @property
    def item(self):
        return self.world.items[len(self.world.items)]

    @property
    def slots(self):
        return self.item.assignee, self.item.owner, self.item.queue

    @property
    def open_offers(self):
        return [offer.user for offer in self.item.offers.values()]

    def create(self, *steps, deadline=None, workflow="flow", **details):
        flow = Workflow(name=workflow, steps=steps, deadline=deadline or DeadlinePolicy())
        self.events, self.notices = [], []
        return self._follow(
            self.world.create(commands.NewItem(title="Job", workflow=flow, **details))
        )

    def apply(self, command, by=OPERATOR):
        actor = Actor(by, Via.API) if isinstance(by, str) else by
        change = self.world.apply(self.item.id, command, actor)
        return self._follow(change, command.reference if actor.via is Via.REPLY else None)

    def _follow(self, change, replied_to=None):
        self.events += change.events
        self.notices += notices_for(change, replied_to)
        if self.mail_is_up and change.offers:
            self.send_offers()
        return change

    def send_offers(self):
        while unsent := [offer for offer in self.item.offers.values() if not offer.sent_at]:
            self.apply(commands.OffersSent({unsent[0].reference: self.now}), DIBS)

    def offer_to(self, user):
        return [o for o in self.world.offers.values() if o.user == user][-1].reference

    def hold_of(self, user):
        return [h for h in self.world.holds.values() if h.user == user][-1].reference

    def accept(self, user):
        return self.apply(commands.Accept(self.offer_to(user)), Actor(user, Via.LINK))

    def decline(self, user, reason=None):
        return self.apply(commands.Decline(self.offer_to(user), reason), Actor(user, Via.LINK))

    def reply(self, user, decision, text="", to=None, at=None):
        command = commands.Reply(
            reference=to or self.offer_to(user),
            decision=decision,
            text=text or decision,
            received_at=at or self.now,
        )
        return self.apply(command, Actor(user, Via.REPLY))

    def update(self, by=OPERATOR, **values):
        edit = {key: values.pop(key) for key in values.keys() & commands.Edit.__struct_fields__}
        return self.apply(commands.Update(edit=commands.Edit(**edit), **values), by)

    def skip(self, length):
        """Time passes and no timer fires, as when Dibs is down or busy."""
        self.world.now = span(length).after(self.now, self.world.zone)

    def wait(self, length):
        """Time passes and each timer fires when it is due."""
        end = span(length).after(self.now, self.world.zone)
        while (due := min(filter(None, timers_of(self.item)), default=None)) and due <= end:
            self.world.now = max(self.now, due)
            before = self.item
            self.fire()
            assert self.item != before, "a due timer changed nothing"
        self.world.now = end

    def fire(self):
        timers = timers_of(self.item)
        if any(at and at <= self.now for at in (timers.due_at, timers.timeout_at)):
            self.apply(commands.Tick(self.now), DIBS)
        if timers.scan_at and timers.scan_at <= self.now:
            self.apply(commands.Scan(), DIBS)

    def named(self, name):
        return [event for event in self.events if event.name == name]

    def who(self, name):
        return [event.user for event in self.named(name)]

    def mailed(self, mail):
        return [notice.user for notice in self.notices if notice.mail == mail]

    def take_mail(self):
        """The mail since the last look, as `kind:user`."""
        taken, self.notices = self.notices, []
        return [f"{notice.mail}:{notice.user}" for notice in taken]

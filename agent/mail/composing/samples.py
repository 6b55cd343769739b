"""Every mail in each of its wordings, played through the real core."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from agent.core import commands
from agent.core.change import Change
from agent.core.directory import Absence, Directory, User
from agent.core.durations import Duration
from agent.core.events import DIBS, Actor, Via
from agent.core.item import Item, Kind, Status
from agent.core.memory import MemoryWorld
from agent.core.notices import Mail, Notice, notices_for
from agent.core.offer import Standing
from agent.core.workflow import Allocate, DeadlinePolicy, Order, Step, Workflow

START = datetime(2025, 6, 30, 9, 0, tzinfo=UTC)
_AWAY = Absence(START.date(), START.date(), stand_in="john")
DIRECTORY = Directory(
    [
        User(name="mary", full_name="Mary Major", email="mary@example.org"),
        User(name="john", full_name="John Minor", email="john@example.org"),
        User(name="joan", full_name="Joan Miles", email="joan@example.org"),
        User(name="tom", full_name="Tom Stiles", email="tom@example.org", away=(_AWAY,)),
    ],
    admins=("joan",),
)
_ADMIN = Actor("joan", Via.PAGE)
_DEADLINE = DeadlinePolicy(
    after=Duration(days=14),
    first_reminder=Duration(days=7),
    frequency=Duration(days=1),
    escalate_to=("joan",),
)
_ITEM = commands.NewItem(
    title="Renew the TLS certificate for shop.example.org",
    body="It runs out on Friday.\nThe steps are in the runbook, and take about twenty minutes.",
    url="https://wiki.example.org/runbooks/tls",
    creator="joan",
    workflow=Workflow(steps=()),
)


class Sample(NamedTuple):
    notice: Notice
    item: Item | None
    at: datetime


def sample_mails(new: commands.NewItem = _ITEM) -> Iterator[Sample]:
    """The stories bring their own workflows, and make `new` a case, which has the most mails."""
    for story in (_nobody_accepts, _changes_hands, _runs_out_of_time, _is_called_off):
        play = _Play(new)
        story(play)
        yield from play.samples
    for standing in Standing:
        answer = Notice(Mail.ANSWER, "mary", None, "reference-1", standing)
        yield Sample(answer, play.item, play.world.now)
    yield Sample(Notice(Mail.SIGN_IN, "mary", reference="sample-secret"), None, START)


class _Play:
    def __init__(self, new: commands.NewItem) -> None:
        self.world = MemoryWorld(DIRECTORY, UTC, START)
        self.samples: list[Sample] = []
        self._new = new

    @property
    def item(self) -> Item:
        return self.world.items[len(self.world.items)]

    def start(self, deadline: DeadlinePolicy = _DEADLINE, **settings: Any) -> None:
        steps = (Step(name="triage", **settings), Step(name="fix", queue="fixes"))
        workflow = Workflow(name="operations", steps=steps, deadline=deadline)
        self._send(self.world.create(replace(self._new, workflow=workflow, kind=Kind.CASE)))

    def do(self, command: commands.Command, actor: Actor = DIBS) -> None:
        replied_to = command.reference if isinstance(command, commands.Reply) else None
        self._send(self.world.apply(self.item.id, command, actor), replied_to)

    def reply(self, user: str, decision: Literal["accept", "decline", "unclear"]) -> None:
        offer = [offer for offer in self.world.offers.values() if offer.user == user][-1]
        reply = commands.Reply(
            reference=offer.reference,
            decision=decision,
            text="I am at the dentist" if decision == "decline" else decision,
            received_at=self.world.now,
        )
        self.do(reply, Actor(user, Via.REPLY))

    def wait(self, **length: float) -> None:
        self.world.now += timedelta(**length)
        self.do(commands.Tick(self.world.now))
        self.do(commands.Scan())

    def _send(self, change: Change, replied_to: str | None = None) -> None:
        for notice in notices_for(change, replied_to):
            self.samples.append(Sample(notice, change.item, self.world.now))
            if notice.mail is Mail.OFFER and notice.reference:
                self.do(commands.OffersSent({notice.reference: self.world.now}))


def _nobody_accepts(play: _Play) -> None:
    play.start(notify=("mary", "tom"), nudge=Duration(seconds=1_800))
    play.reply("mary", "unclear")
    play.reply("mary", "decline")
    play.wait(minutes=30)
    play.wait(minutes=30)
    play.reply("john", "accept")
    play.do(commands.Claim("john"), Actor("john", Via.PAGE))
    play.start(notify=("mary",), fallback=("john",))
    play.wait(hours=1)


def _changes_hands(play: _Play) -> None:
    play.start(notify=("mary", "john"), order=Order.BLAST, inform=("tom",))
    play.reply("mary", "accept")
    play.reply("john", "accept")
    play.do(commands.Update(note="The supplier has sent the new key."), _ADMIN)
    play.do(commands.Update(needs_attention=True), _ADMIN)
    tomorrow = commands.Edit(follow_up_at=START + timedelta(days=1))
    play.do(commands.Update(status=Status.WAITING, edit=tomorrow), _ADMIN)
    play.wait(days=1)
    play.do(commands.Assign("john", "Mary is on call this week"), _ADMIN)
    play.do(commands.Move("fix"), _ADMIN)
    play.do(commands.Update(new_information=True), _ADMIN)  # which puts a case in its queue
    play.do(commands.Pull("mary"), Actor("mary", Via.PAGE))


def _runs_out_of_time(play: _Play) -> None:
    play.start(allocate=Allocate(primary="mary"), limit=Duration(days=2))
    for days in (7, 1, 6):
        play.wait(days=days)
    play.start(replace(_DEADLINE, escalate_to=()))
    for days in (7, 1):
        play.wait(days=days)
    play.do(commands.Fail("The mail server refused the offer's content."))


def _is_called_off(play: _Play) -> None:
    play.start(notify=("mary",))
    play.reply("mary", "accept")
    play.do(commands.Restart(), _ADMIN)
    play.do(commands.Cancel(), _ADMIN)
    play.start(notify=("mary",))
    play.reply("mary", "accept")
    play.do(commands.Cancel("The shop is moving to another host"), _ADMIN)

"""A fault run: one fault after another while people work, and then a quiet end and the check."""

import asyncio
import inspect
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from math import ceil

from tests.soak.checker import Violation, check
from tests.soak.faults import FAULTS
from tests.soak.people import People
from tests.soak.record import Record
from tests.soak.site import Site

_KILLS_A_CYCLE = 55
_PATIENCE = 120
_PATIENCE_FOR_HARM = 5
_SECOND_CHANCES = 3
_MOST_SECONDS_A_FAULT = 60


@dataclass(frozen=True)
class Options:
    database: str
    seed: int = 1
    items: int = 1_000
    kills: int = 220
    interval: float = 4
    faults: tuple[str, ...] = tuple(FAULTS)
    sabotage: str | None = None


@dataclass
class Outcome:
    options: Options
    record: Record
    violations: list[Violation] = field(default_factory=list)
    harm: dict[str, list[int]] = field(default_factory=dict)
    """What each fault did, each time it was inflicted."""
    kills: Counter = field(default_factory=Counter)
    tally: Counter = field(default_factory=Counter)
    seconds: float = 0

    @property
    def harmless_faults(self):
        return [name for name, counts in self.harm.items() if not any(counts)]


async def soak(options, folder, progress=lambda _: None):
    outcome, began = Outcome(options, Record(options.interval)), time.monotonic()
    async with Site(folder, options, outcome.record) as site, asyncio.TaskGroup() as tasks:
        await _Run(site, People(site, options.seed, tasks), outcome).perform(progress)
    for instance in site.instances:
        outcome.violations += [Violation("no crash", "", f"exit {n}") for n in instance.crashes]
    outcome.violations += check(outcome.record)
    outcome.tally, outcome.seconds = site.tally, time.monotonic() - began
    return outcome


class _Run:
    def __init__(self, site, people, outcome):
        self._site, self._people, self._outcome = site, people, outcome
        self._options = outcome.options

    async def perform(self, progress):
        episodes = self._plan()
        async with asyncio.timeout(3 * _PATIENCE + len(episodes) * _MOST_SECONDS_A_FAULT):
            await self._expect(self._is_healthy, "Dibs did not start")
            for number, (name, items, kills) in enumerate(episodes, 1):
                progress(f"{number}/{len(episodes)} {name}, {items} items, {kills} kills")
                await self._episode(number, name, items, kills)
            await self._insist(len(episodes))
            await self._expect(self._is_finished, "the work did not come to an end")
            await self._collect()

    def _plan(self):
        """A third of the faults come without kills, since a restart could hide a stuck part."""
        options, dice = self._options, random.Random(self._options.seed)
        names = [n for n in options.faults if self._site.postgres or not FAULTS[n].needs_postgres]
        cycles = max(1, ceil(options.kills / _KILLS_A_CYCLE))
        faults = [name for _ in range(cycles) for name in dice.sample(names, len(names))]
        everywhere = range(len(faults))
        with_kills = [number for number in everywhere if number % 3 != 2]
        items, kills = _share(options.items, everywhere), _share(options.kills, with_kills)
        return [(name, items[number], kills[number]) for number, name in enumerate(faults)]

    async def _episode(self, number, name, items, kills):
        dice, killers_dice = (random.Random(f"{self._options.seed} {number} {n}") for n in (1, 2))
        lead, length = (self._options.interval * part for part in (0.25, dice.uniform(0.5, 1.5)))
        fresh = items // 2 // kills if kills else 0  # so that each kill meets work

        async def kill():
            for _ in range(kills):
                await self._kill(killers_dice, fresh)

        for count in range(items - fresh * kills):
            self._people.bring_item(within=lead if count % 3 == 0 else lead + length)
        async with asyncio.TaskGroup() as tasks:
            await asyncio.sleep(lead)
            async with FAULTS[name].inflict(self._site, dice) as harm:
                lasting = tasks.create_task(asyncio.sleep(length))
                await _comes_true(harm, _PATIENCE_FOR_HARM)  # a dead process feels no fault
                tasks.create_task(kill())
                await lasting
            self._outcome.harm.setdefault(name, []).append(harm())
        await self._expect(self._is_healthy, f"Dibs did not recover from {name}")

    async def _insist(self, number):
        """In a short run a fault may meet nothing to harm. It then comes again, with more work."""
        for _ in range(_SECOND_CHANCES):
            for name in self._outcome.harmless_faults:
                await self._episode(number := number + 1, name, items=10, kills=0)

    async def _kill(self, dice, items):
        """Most kills are aimed at the instance, and the milliseconds, of something half done."""
        site, victim, chance = self._site, dice.choice(self._site.instances), dice.random()
        [aim] = dice.choices(["start", "mail", "request", "reply", "any"], [1, 8, 4, 4, 3])
        if aim != "start":
            await _comes_true(lambda: victim.is_ready, _PATIENCE, pause=0.02)
            await asyncio.sleep(chance / 2)
        for _ in range(items):
            self._people.bring_item(within=0.3)
        if aim not in ("start", "any") and await site.next(aim, patience=1.5):
            victim = site.busy_with(aim) or victim
            await asyncio.sleep(chance * 0.02)
        else:
            aim = "any"
            await asyncio.sleep(chance / 2)
        await _comes_true(lambda: victim.is_alive, _PATIENCE, pause=0.02)
        self._outcome.kills[aim if victim.is_ready else "start"] += 1
        victim.kill()

    async def _expect(self, condition, complaint):
        if not await _comes_true(condition, _PATIENCE):
            self._outcome.violations.append(Violation("recovery", "", complaint))

    async def _is_healthy(self):
        for instance in self._site.instances:
            response = await self._site.request("GET", "/readyz", instance)
            if not response or not response.is_success:
                return False
        return True

    async def _is_finished(self):
        """Nobody has anything left to do, and that stays so over a look at the mailbox."""
        tally, since = self._site.tally.copy(), self._site.now()
        if not self._people.are_idle:
            return False

        async def has_read_mailbox():
            status = await self._get("/status")
            return datetime.fromisoformat(status["last_mailbox_read"]) > since

        if not await _comes_true(has_read_mailbox, _PATIENCE):
            return False
        waiting = [item for item in await self._items(unclaimed=True) if not item["exception"]]
        status = await self._get("/status")
        is_quiet = self._people.are_idle and self._site.tally == tally
        return (
            is_quiet
            and not waiting
            and not any(each["waiting"] for each in status["outbox"].values())
        )

    async def _collect(self):
        record = self._outcome.record
        for item in await self._items():
            story = record.stories[item["title"]]
            story.stored.append(item)
            story.events = (await self._get(f"/items/{item['id']}/events", limit=1000))["events"]
            copies = Counter(mail.message_id for mail in story.mails)
            for link in {
                u for m in story.mails if copies[m.message_id] > 1 for u in m.links.values()
            }:
                record.link_statuses[link] = (await self._site.request("GET", link)).status_code

    async def _items(self, **query):
        items, cursor = [], {}
        while True:
            page = await self._get("/items", limit=200, **query, **cursor)
            items += page["items"]
            if not page["next_cursor"]:
                return items
            cursor = {"cursor": page["next_cursor"]}

    async def _get(self, path, **query):
        response = await self._site.request("GET", f"/api/v1{path}", params=query)
        assert response, "Dibs is down, with no fault in force"
        return response.raise_for_status().json()


def _share(total, places):
    return Counter(places[number % len(places)] for number in range(total))


async def _comes_true(condition, patience, pause=0.2):
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        result = condition()
        if await result if inspect.isawaitable(result) else result:
            return True
        await asyncio.sleep(pause)
    return False

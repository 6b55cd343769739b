"""What should cost the same however much Dibs holds."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from statistics import median

from benchmarks.peers import PAUSE, RUNS, SAMPLES, WORKFLOWS, decline_to_mail
from benchmarks.report import Figure, percentile
from benchmarks.sink import Sink
from benchmarks.subjects import cpu_seconds, peak_megabytes, post_items, running_dibs
from tests.support.imap import ImapServer
from tests.support.process import DibsProcess
from tests.support.world import address, workflow

WAITING, PROBES, REMINDERS, IDLE_SECONDS = 100_000, 500, 10_000, 60
FEW_STORED, MANY_STORED = 10_000, 1_000_000


async def timers(sink: Sink):
    probe = workflow({"notify": ["tom", "joan"], "interval": "2s"})
    async with running_dibs(sink, admins=None, workflows=WORKFLOWS | {"probe": probe}) as dibs:
        sink.reset()
        await post_items(dibs, WAITING, workflow="review")
        await sink.until(WAITING)
        sink.reset(keep=True)
        ids = []
        for _ in range(PROBES):
            created = await dibs.api.post("/items", json={"title": "Probe", "workflow": "probe"})
            ids.append(created.json()["id"])
            await asyncio.sleep(PAUSE)
        await sink.until(2 * PROBES)
        offers = [(await dibs.api.get(f"/items/{n}")).json()["offers"][0] for n in ids]
    deadlines, fired = (
        sorted(datetime.fromisoformat(offer[moment]).timestamp() for offer in offers)
        for moment in ("deadline", "closed_at")
    )
    arrivals = [mail.at for mail in sink.kept if mail.to == "joan"]
    for name, moments in (("Timer lateness", fired), ("Deadline to the next mail", arrivals)):
        late = [(at - due) * 1_000 for at, due in zip(moments, deadlines, strict=True)]
        name += f", {WAITING:,} offers open, 99%"
        yield Figure(name, percentile(late, 0.99), "ms", at_most=100)


async def stored(sink: Sink):
    # Neither kind sends mail, or filling the database would take half an hour.
    workflows = WORKFLOWS | {
        "queued": workflow({"queue": "fixes"}, deadline={"after": "30d"}),
        "held": workflow({"notify": ["bot"], "fallback": "bot"}),
    }
    settings = {"admins": None, "users": {"bot": {"robot": True}}, "workflows": workflows}
    results = []
    for count in (FEW_STORED, MANY_STORED):
        async with running_dibs(sink, **settings) as dibs:
            for _ in range(count // 2_000):
                await post_items(dibs, 1_000, workflow="queued")
                await post_items(dibs, 1_000, workflow="held")
            await dibs.stop()
            await dibs.start()
            results.append(await _everyday_costs(sink, dibs))
    for name, few in results[0].items():
        many, unit = results[1][name], "MB" if name == "Memory" else "ms"
        yield Figure(f"{name}, {FEW_STORED:,} items stored", few, unit)
        yield Figure(f"{name}, {MANY_STORED:,} items stored", many, unit)
        yield Figure(f"{name}, the one against the other", many / few, "x", at_most=1.5)


async def _everyday_costs(sink: Sink, dibs: DibsProcess) -> dict[str, float]:
    lists = [await _took(dibs.api.get("/items?status=todo&limit=50")) for _ in range(SAMPLES)]
    sink.reset()
    pulls = [await _took(dibs.api.post("/pull", json={"user": "tom"})) for _ in range(SAMPLES)]
    await sink.until(SAMPLES)
    return {
        "List page": median(lists),
        "Pull": median(pulls),
        "Decline to mail": await decline_to_mail(sink, dibs),
        "Memory": peak_megabytes(dibs.process.pid),
    }


async def reminders(sink: Sink):
    due = workflow({"exceptions": ["joan"]}, deadline={"first_reminder": "1h", "frequency": "once"})
    async with running_dibs(sink, workflows=WORKFLOWS | {"due": due}) as dibs:
        sink.reset()
        await post_items(dibs, 1, workflow="review")
        link = (await sink.until(1)).link("Accept")
        midnight = datetime.now(UTC) + timedelta(seconds=10)
        expiry = (midnight + timedelta(hours=1)).isoformat()
        await post_items(dibs, REMINDERS, workflow="due", expires_at=expiry)
        assert sink.count == 1, "the reminders fell due before all items were in"
        await asyncio.sleep(midnight.timestamp() - time.time())
        pages = []
        while sink.count <= REMINDERS and time.time() < midnight.timestamp() + 120:
            pages.append(await _took(dibs.api.get(link)))
        await sink.until(REMINDERS + 1)
    name = f"Link page while {REMINDERS:,} reminders fall due, 99%"
    yield Figure(name, percentile(pages, 0.99), "ms", at_most=250)


async def groups(sink: Sink):
    for order, turns in (("ordered", 1), ("blast", RUNS)):  # a small blast is over in a second
        costs = [
            await _cost_of_an_offer(sink, order, size)
            for _ in range(turns)
            for size in (1_000, 10_000)
        ]
        small, large = median(costs[::2]), median(costs[1::2])
        yield Figure(f"Each offer, {order}, group of 1,000", small, "ms")
        yield Figure(f"Each offer, {order}, group of 10,000", large, "ms")
        yield Figure(
            f"Each offer, {order}, the one against the other", large / small, "x", at_most=1.5
        )


async def _cost_of_an_offer(sink: Sink, order: str, size: int) -> float:
    """The daemon's processor time for a whole round; in an ordered one, everybody declines."""
    users = {f"user{n}": {"email": address(f"user{n}")} for n in range(size)}
    settings = {"admins": None, "users": users, "groups": {"crowd": list(users)}}
    async with running_dibs(sink, **settings) as dibs:
        sink.reset()
        began = cpu_seconds(dibs.process.pid)
        await post_items(dibs, 1, to=["crowd"], order=order)
        for number in range(1, size) if order == "ordered" else ():
            (await dibs.api.post((await sink.until(number)).link("Decline"))).raise_for_status()
        await sink.until(size)
        return (cpu_seconds(dibs.process.pid) - began) / size * 1_000


async def idle(sink: Sink):
    async with (
        ImapServer() as imap,
        running_dibs(sink, imap=imap.settings, workflows=WORKFLOWS) as dibs,
    ):
        sink.reset()
        await post_items(dibs, 1_000, workflow="review")
        await sink.until(1_000)
        await asyncio.sleep(1)
        began = cpu_seconds(dibs.process.pid)
        await asyncio.sleep(IDLE_SECONDS)
        share = (cpu_seconds(dibs.process.pid) - began) / IDLE_SECONDS
    yield Figure("Idle, with a mailbox and 1,000 offers open", share * 100, "% core", at_most=0.5)


async def _took(request) -> float:
    began = time.perf_counter()
    (await request).raise_for_status()
    return (time.perf_counter() - began) * 1_000

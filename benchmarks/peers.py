"""Dibs beside Alertmanager and bare aiosmtplib, in the same run and on the same sink."""

import asyncio
import sys
import time
from contextlib import AsyncExitStack
from statistics import median

from benchmarks.report import Figure
from benchmarks.sink import Sink
from benchmarks.subjects import (
    peak_megabytes,
    post_all,
    post_items,
    running_alertmanager,
    running_dibs,
)
from tests.support.postgres import PostgresServer
from tests.support.process import DibsProcess
from tests.support.world import workflow

ITEMS, BATCH, RUNS, SAMPLES = 5_000, 100, 5, 200
PAUSE = 0.03
WORKFLOWS = {"review": workflow({"notify": ["mary", "engineering"], "interval": "30d"})}


async def throughput(sink: Sink):
    ours, theirs, ceiling = [], [], []
    for _ in range(RUNS):  # in turns, so that a noisy moment hits them alike
        async with running_dibs(sink, workflows=WORKFLOWS) as dibs:
            ours.append((await _offer_rate(sink, [dibs]), peak_megabytes(dibs.process.pid)))
        offer = sink.last.raw
        ceiling.append(await _bare_rate(sink, offer))
        theirs.append(await _alertmanager_run(sink))
    (rate, memory), (their_rate, their_memory) = (
        map(median, zip(*runs, strict=True)) for runs in (ours, theirs)
    )
    yield Figure(f"Bare aiosmtplib, {len(offer):,} bytes a mail", median(ceiling), "mails/s")
    yield Figure(f"Alertmanager, {len(sink.last.raw):,} bytes a mail", their_rate, "mails/s")
    yield Figure("Dibs", rate, "mails/s")
    yield Figure("Rate against Alertmanager's", rate / their_rate, "x", at_least=1)
    yield Figure("Alertmanager's peak memory", their_memory, "MB")
    yield Figure("Dibs's peak memory", memory, "MB")
    yield Figure("Peak memory against Alertmanager's", memory / their_memory, "x", at_most=0.5)


async def latency(sink: Sink):
    async with running_dibs(sink, workflows=WORKFLOWS) as dibs:
        ours = await decline_to_mail(sink, dibs)
    async with running_alertmanager(sink) as (_, api):
        theirs = median(
            [
                await _to_mail(sink, api.post("/api/v2/alerts", json=[_alert(n)]))
                for n in range(SAMPLES)
            ]
        )
    yield Figure("Alertmanager, post to mail, median", theirs, "ms")
    yield Figure("Dibs, decline to the next person's mail, median", ours, "ms")
    yield Figure("Latency against Alertmanager's", ours / theirs, "x", at_most=5)


async def postgres(sink: Sink):
    with PostgresServer(durable=True) as server:
        for count in (1, 2):
            async with AsyncExitStack() as stack:
                settings = {"workflows": WORKFLOWS, "database": server.new_database()}
                instances = [
                    await stack.enter_async_context(running_dibs(sink, **settings))
                    for _ in range(count)
                ]
                rate = median([await _offer_rate(sink, instances) for _ in range(3)])
                delay = await decline_to_mail(sink, instances[-1])
            name = f"PostgreSQL, {count} instance{'s' * (count > 1)}"
            yield Figure(name, rate, "mails/s")
            yield Figure(f"{name}, decline to mail, median", delay, "ms")


async def decline_to_mail(sink: Sink, dibs: DibsProcess) -> float:
    sink.reset(keep=True)
    await post_items(dibs, SAMPLES, workflow="review")
    await sink.until(SAMPLES)
    paths = ["/r/" + offer.link("Decline").rpartition("/")[2] for offer in sink.kept]
    return median([await _to_mail(sink, dibs.api.post(dibs.url + path)) for path in paths])


async def _to_mail(sink: Sink, request) -> float:
    """Milliseconds from making the request of an idle program until its mail is at the sink."""
    await asyncio.sleep(PAUSE)
    sink.reset()
    began = time.time()
    (await request).raise_for_status()
    return ((await sink.until(1)).at - began) * 1_000


async def _offer_rate(sink: Sink, instances: list[DibsProcess]) -> float:
    sink.reset()
    began, share = time.time(), ITEMS // len(instances)
    await asyncio.gather(*(post_items(dibs, share, BATCH, workflow="review") for dibs in instances))
    return ITEMS / ((await sink.until(ITEMS)).at - began)


async def _alertmanager_run(sink: Sink) -> tuple[float, float]:
    async with running_alertmanager(sink) as (process, api):
        sink.reset()
        began = time.time()
        batches = ([_alert(n) for n in range(at, at + BATCH)] for at in range(0, ITEMS, BATCH))
        await post_all(api, "/api/v2/alerts", batches)
        return ITEMS / ((await sink.until(ITEMS)).at - began), peak_megabytes(process.pid)


async def _bare_rate(sink: Sink, message: bytes) -> float:
    sink.reset()
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "benchmarks.ceiling", str(sink.port), str(ITEMS)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
    )
    began = float((await process.communicate(message))[0])
    return ITEMS / ((await sink.until(ITEMS)).at - began)


def _alert(number: int) -> dict[str, object]:
    return {"labels": {"alertname": f"Fix build {number}"}}

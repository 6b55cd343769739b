"""Each fault lasts as long as its context, and yields a count of the harm it has done so far."""

import asyncio
from collections.abc import Callable
from contextlib import asynccontextmanager
from typing import NamedTuple


class Fault(NamedTuple):
    inflict: Callable
    harm: str
    """What is counted."""
    needs_postgres: bool = False


FAULTS = {}


def _fault(name, harm, needs_postgres=False):
    def register(function):
        FAULTS[name] = Fault(asynccontextmanager(function), harm, needs_postgres)

    return register


def _growth(count):
    before = count()
    return lambda: count() - before


@_fault("smtp-down", "failures logged")
async def _smtp_down(site, _dice):
    harm = _growth(lambda: site.logged("smtp_failing"))
    await site.smtp.stop()
    yield harm
    await site.smtp.start()


@_fault("smtp-slow", "mails stalled")
async def _smtp_slow(site, _dice):
    site.smtp.stall()
    yield _growth(lambda: site.smtp.stalled)
    site.smtp.behave()


@_fault("smtp-4xx", "4xx replies")
async def _smtp_4xx(site, dice):
    site.smtp.answer("MAIL", "451 4.3.0 Local error, try again", times=dice.randint(0, 1))
    site.smtp.answer("RCPT", "450 4.2.0 Greylisted, try again later", times=dice.randint(5, 40))
    site.smtp.answer("DATA", "451 4.3.0 Queue file write error", times=dice.randint(0, 3))
    yield _growth(lambda: len(site.smtp.refusals))
    site.smtp.behave()


@_fault("smtp-cut-off", "mails with links came again")
async def _smtp_cut_off(site, dice):
    site.smtp.cut_off("DATA", times=dice.randint(2, 8))
    yield _growth(lambda: site.tally["repeat"])
    site.smtp.behave()


@_fault("imap-dropped", "replies held up")
async def _imap_dropped(site, _dice):
    await site.proxy.stop()
    yield _growth(lambda: site.tally["reply"])
    await site.proxy.start()


@_fault("imap-silent", "replies held up")
async def _imap_silent(site, _dice):
    site.proxy.go_silent(new_connections_too=True)
    yield _growth(lambda: site.tally["reply"])
    site.proxy.recover()


@_fault("postgres-restarted", "requests got 503", needs_postgres=True)
async def _postgres_restarted(site, dice):
    harm = _growth(lambda: site.tally["unavailable"])
    await asyncio.to_thread(site.postgres.stop, dice.choice(["fast", "immediate"]))
    yield harm
    await asyncio.to_thread(site.postgres.start)


@_fault("database-unwritable", "requests got 503")
async def _database_unwritable(site, _dice):
    async def allow_writing(allowed):
        if site.postgres is None:
            site.instances[0].allow_writing(allowed)
            return
        setting = f"ALTER SYSTEM SET default_transaction_read_only = {not allowed}"
        for statement in (setting, "SELECT pg_reload_conf()"):
            await asyncio.to_thread(site.postgres.sql, statement)

    await allow_writing(False)
    yield _growth(lambda: site.tally["unavailable"])
    await allow_writing(True)


@_fault("dibs-down", "replies held up")
async def _dibs_down(site, _dice):
    for instance in site.instances:
        instance.keep_down(True)
    yield _growth(lambda: site.tally["reply"])
    for instance in site.instances:
        instance.keep_down(False)


@_fault("clock-stepped", "offers running at a step")
async def _clock_stepped(site, dice):
    """Forwards and then back, or the other way round."""
    record, steps = site.record, len(site.record.clock.steps)

    def harm():
        offers = [
            m.at for story in record.stories.values() for m in story.mails if m.tag == "Offer"
        ]
        moments = [at for at, _ in record.clock.steps[steps:]]
        return sum(0 < step - sent < record.interval for step in moments for sent in offers)

    site.set_clock(dice.choice([-1, 1]) * dice.uniform(0.5, 2.5) * record.interval)
    yield harm
    site.set_clock(0)

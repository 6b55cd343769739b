"""For random policies, the preview and the daemon give the same timeline."""

import asyncio
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from agent.core.commands import NewItem
from agent.core.simulation import simulate
from tests.support.clock import ManualClock
from tests.support.world import World, workflow

BOOKKEEPING = ("offer_sent", "evaluated")

policies = st.fixed_dictionaries(
    {
        "after": st.sampled_from(["14d", "9d", "100h"]),
        "first_reminder": st.sampled_from(["4d", "50h", "3d"]),
        "frequency": st.sampled_from(["daily", "7h", "once", "2d", "weekly"]),
        "reminders": st.integers(0, 3),
        "escalate_to": st.sampled_from([["management"], ["tom"], ["mary"]]),
        "repeat": st.booleans(),
    }
)
steps = st.sampled_from(
    [
        {"allocate": {"primary": "mary"}},
        {"notify": ["mary", "john"], "interval": "3d", "nudge": "1d", "limit": "5d"},
        {"notify": ["marketing"], "order": "blast", "interval": "20h", "fallback": "john"},
    ]
)
schedules = st.sampled_from(["0 0 * * *", "continuous", "0 * * * *", "30 2 * * *", "0 9 * * 1"])
# Around both changes of the clocks in Berlin.
starts = st.builds(
    lambda day, minutes: day + timedelta(minutes=minutes),
    st.sampled_from([datetime(2026, 3, 16, tzinfo=UTC), datetime(2026, 10, 12, tzinfo=UTC)]),
    st.integers(0, 14 * 24 * 60),
)


async def play(folder, policy, step, schedule, start):
    async with World(
        folder,
        None,
        ManualClock(start),
        timezone="Europe/Berlin",
        scanner={"schedule": schedule},
        workflows={"review": workflow(step, deadline=policy)},
    ) as dibs:
        config = dibs.runtime.config
        new = NewItem(title="Fix the build", workflow=config.workflows["review"])
        timeline = simulate(new, config.directory, config.schedule, start)
        foreseen = [(h.event.at, h.event.name, h.event.user) for h in timeline.happenings]

        item = await dibs.create()
        for moment in sorted({at for at, _, _ in foreseen} - {start}):
            # A daemon that would act sooner shows itself a second early.
            await dibs.live_until(moment - timedelta(seconds=1))
            await dibs.advance(1)
        await dibs.advance("30d")
        happened = [
            (datetime.fromisoformat(event["at"]), event["event"], event["user"])
            for event in await dibs.events(item)
            if event["event"] not in BOOKKEEPING
        ]
        return foreseen, happened, timeline.item.expires_at


@settings(
    max_examples=15,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(policies, steps, schedules, starts)
def test_simulation_and_daemon_agree_and_are_silent_from_expiry(log, policy, step, schedule, start):
    with tempfile.TemporaryDirectory() as folder:
        foreseen, happened, expiry = asyncio.run(play(Path(folder), policy, step, schedule, start))
    assert happened == foreseen
    assert "expired" in [name for _, name, _ in happened]
    assert all(at < expiry for at, name, _ in happened if name in ("reminded", "escalated"))

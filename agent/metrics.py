"""Prometheus metrics. Counters are this instance's own; gauges are read from the database."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import Connection

from agent.core.events import Event, EventName
from agent.engine.health import Health, check_health
from agent.runtime import Runtime
from storage import items, listing, outbox
from storage.errors import Unavailable

_OUTCOMES = (
    EventName.ACCEPTED,
    EventName.DECLINED,
    EventName.TIMED_OUT,
    EventName.BOUNCED,
    EventName.SKIPPED,
    EventName.WITHDRAWN,
)
_MINUTE, _HOUR, _DAY = 60, 3_600, 86_400
_ACCEPT_BUCKETS = (_MINUTE, 5 * _MINUTE, 15 * _MINUTE, _HOUR, 4 * _HOUR, _DAY, 3 * _DAY, 7 * _DAY)
_LAG_BUCKETS = (0.01, 0.05, 0.1, 0.5, 1, 5, 30, 5 * _MINUTE, _HOUR)
_MOST_COUNTED = 1_000_000
_EMPTY = outbox.Depth(0, 0, None)


class _Backlog(NamedTuple):
    exceptions: int
    outbox: dict[str, outbox.Depth]
    timers: items.NextTimers


class _Gauges(NamedTuple):
    families: list[GaugeMetricFamily]

    def collect(self) -> list[GaugeMetricFamily]:
        return self.families


class Metrics:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        # The `_created` series would double the number of counters.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        events = Counter("dibs_events", "Events, by name.", ["event"], registry=registry)
        offers = Counter("dibs_offers", "Turns that have ended.", ["outcome"], registry=registry)
        # Every series starts at zero, or increase() would miss its first step.
        self._events = {name: events.labels(name.value) for name in EventName}
        self._offers = {name: offers.labels(name.value) for name in _OUTCOMES}
        self._time_to_accept = Histogram(
            "dibs_time_to_accept_seconds",
            "From sending an offer to its acceptance.",
            buckets=_ACCEPT_BUCKETS,
            registry=registry,
        )
        self._timer_lag = Histogram(
            "dibs_timer_lag_seconds",
            "How late the earliest timer of each batch fired.",
            buckets=_LAG_BUCKETS,
            registry=registry,
        )

    def on_events(self, events: Sequence[Event]) -> None:
        for event in events:
            self._events[event.name].inc()
            if event.name in self._offers:
                self._offers[event.name].inc()
            if event.name is EventName.ACCEPTED and "after_seconds" in event.data:
                self._time_to_accept.observe(event.data["after_seconds"])

    def on_timer_lag(self, seconds: float) -> None:
        self._timer_lag.observe(max(0, seconds))

    async def render(self) -> bytes:
        """While the database is down its gauges are left out, rather than shown stale."""
        health = await check_health(self._runtime.engine)
        gauges = list(_health_gauges(health))
        if not health.faults["database"]:
            with suppress(Unavailable):
                gauges += self._backlog_gauges(await self._runtime.database.read(_read_backlog))
        return generate_latest(self._registry) + generate_latest(_Gauges(gauges))

    def _backlog_gauges(self, backlog: _Backlog) -> Iterator[GaugeMetricFamily]:
        now, webhooks = self._runtime.clock.now(), self._runtime.config.webhooks
        channels = [outbox.MAIL, *(outbox.webhook_channel(webhook.name) for webhook in webhooks)]
        depths = dict.fromkeys(channels, _EMPTY) | backlog.outbox
        earliest = min(filter(None, (backlog.timers.due_at, backlog.timers.timeout_at, now)))
        yield GaugeMetricFamily("dibs_exceptions", "Items with an exception.", backlog.exceptions)
        yield GaugeMetricFamily(
            "dibs_timer_overdue_seconds",
            "How long the earliest timer that has yet to fire has been due.",
            (now - earliest).total_seconds(),
        )
        yield _labelled(
            "dibs_outbox_waiting",
            "Messages that have yet to be delivered.",
            "channel",
            {channel: depth.waiting for channel, depth in depths.items()},
        )
        yield _labelled(
            "dibs_outbox_failed",
            "Messages that were given up.",
            "channel",
            {channel: depth.failed for channel, depth in depths.items()},
        )
        yield _labelled(
            "dibs_outbox_oldest_age_seconds",
            "The age of the oldest waiting message.",
            "channel",
            {name: (now - (depth.oldest or now)).total_seconds() for name, depth in depths.items()},
        )


def _read_backlog(connection: Connection) -> _Backlog:
    return _Backlog(
        listing.count(connection, listing.ItemFilter(exception=True), _MOST_COUNTED),
        outbox.depths(connection),
        items.next_timers(connection),
    )


def _health_gauges(health: Health) -> Iterator[GaugeMetricFamily]:
    working = {part: fault is None for part, fault in health.faults.items()}
    yield _labelled("dibs_up", "Whether a part works.", "part", working)
    if health.last_mailbox_read:
        yield GaugeMetricFamily(
            "dibs_mailbox_last_read_timestamp_seconds",
            "Every reply that arrived before this moment has been handled.",
            health.last_mailbox_read.timestamp(),
        )


def _labelled(name: str, text: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(name, text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family

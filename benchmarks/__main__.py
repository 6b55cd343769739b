"""Measures the real daemon from outside. Exits 1 if a target is missed."""

import argparse
import sys
import time

import uvloop

from benchmarks import peers, scale
from benchmarks.report import Figure
from benchmarks.sink import running_sink
from benchmarks.subjects import stolen_seconds

MEASURES = {
    measure.__name__: measure
    for measure in (
        peers.throughput,
        peers.latency,
        scale.timers,
        scale.stored,
        scale.reminders,
        scale.groups,
        scale.idle,
        peers.postgres,
    )
}


async def main(names: list[str]) -> bool:
    missed = False
    async with running_sink() as sink:
        for name in names:
            began, stolen = time.monotonic(), stolen_seconds()
            async for figure in MEASURES[name](sink):
                print(figure, flush=True)
                missed |= figure.is_missed
            share = (stolen_seconds() - stolen) / (time.monotonic() - began)
            print(Figure("  (taken by the host meanwhile)", share * 100, "% core"), flush=True)
    return missed


parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}; all by default")
chosen = parser.parse_args().measures or list(MEASURES)
if unknown := set(chosen) - set(MEASURES):
    parser.error(f"there is no measure called {unknown.pop()}")
sys.exit(uvloop.run(main(chosen)))

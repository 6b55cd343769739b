"""The real daemon in a process of its own, on a clock that the run can set."""

import os
import resource
import sys
from datetime import timedelta

import uvloop

from agent.clock import SystemClock
from agent.config.load import load_config
from agent.daemon import serve
from agent.errors import DibsError
from tests.soak.sabotage import SABOTAGES

REFUSED_TO_START = 3


class OffsetClock(SystemClock):
    def __init__(self, offset):
        self._offset = offset

    def now(self):
        return super().now() + timedelta(seconds=self._offset.value)


def limit_writing(pid, limited):
    """As on a full disk, every write to a file then fails."""
    _, most = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0 if limited else most, most))


def launch(config, log, offset, ready, sabotage):
    """`offset` and `ready` are in shared memory, and `log` is the end of a pipe."""
    os.dup2(log.fileno(), sys.stderr.fileno())
    if sabotage:
        SABOTAGES[sabotage].commit()

    def on_ready(_daemon):
        ready.value = True

    try:
        uvloop.run(serve(load_config(config), on_ready=on_ready, clock=OffsetClock(offset)))
    except DibsError as error:
        print(error, file=sys.stderr)
        sys.exit(REFUSED_TO_START)

import gc
import io
import json
from contextlib import AsyncExitStack
from datetime import UTC

import pytest
from hypothesis import settings

from agent.config.service import LogSettings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--postgres", action="store_true", help="run daemons on PostgreSQL")


def pytest_collection_finish():
    """The collector would walk all the imported modules again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def postgres():
    from tests.support.postgres import PostgresServer

    with PostgresServer() as server:
        yield server


@pytest.fixture
def database_url(request):
    """None is the default: a SQLite file in the state folder."""
    if request.config.getoption("--postgres"):
        return request.getfixturevalue("postgres").new_database()
    return None


class Log(io.StringIO):
    """All that was logged, down to debug. An error fails the test unless it is `expected`."""

    def __init__(self):
        super().__init__()
        self.expected = set()

    def expect(self, *names):
        self.expected.update(names)

    def entries(self, name=None):
        entries = map(json.loads, self.getvalue().splitlines())
        return [entry for entry in entries if name in (None, entry["event"])]


@pytest.fixture
def log():
    from agent.daemon.logs import configure_logging

    captured = Log()
    configure_logging(LogSettings(level="debug", format="json"), UTC, captured)
    yield captured
    print(captured.getvalue())  # shown beside a failure
    errors = [entry for entry in captured.entries() if entry["level"] in ("error", "critical")]
    assert [entry for entry in errors if entry["event"] not in captured.expected] == []


@pytest.fixture
async def start(tmp_path, database_url, log):
    """`await start(**configuration)` gives a running World, which ends with the test."""
    from tests.support.world import World

    async with AsyncExitStack() as worlds:

        async def start(**settings):
            return await worlds.enter_async_context(World(tmp_path, database_url, **settings))

        yield start

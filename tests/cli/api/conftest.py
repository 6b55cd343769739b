import pytest

from tests.support.api import TEAM
from tests.support.command import Command


@pytest.fixture
async def dibs(start):
    return await start(**TEAM, timezone="Europe/Berlin")


@pytest.fixture
def cli(dibs, capsys, monkeypatch):
    return Command(dibs, capsys, monkeypatch)

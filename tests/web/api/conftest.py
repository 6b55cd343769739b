import pytest

from tests.support.api import TEAM


@pytest.fixture
async def dibs(start):
    return await start(**TEAM)

import pytest

from tests.support.rules import Office


@pytest.fixture
def office():
    return Office(groups={"team": "ann bob cat", "others": "dan eve", "farm": "r1", "empty": ""})

"""The fault run in its short form. `make soak` is the long one."""

import pytest

from tests.soak.report import report
from tests.soak.run import Options, soak
from tests.soak.sabotage import SABOTAGES

pytestmark = pytest.mark.real


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
async def test_the_promise_holds_through_every_fault(database, tmp_path):
    outcome = await soak(Options(database, items=100, kills=14, interval=2), tmp_path)
    print(report(outcome))
    assert outcome.violations == []
    assert outcome.harmless_faults == []
    assert outcome.kills.total() == 14
    assert all(story.stored for story in outcome.record.stories.values())


@pytest.mark.parametrize("name", SABOTAGES)
async def test_the_checker_notices_a_guarantee_that_is_broken_on_purpose(name, tmp_path):
    _, promise, fault = SABOTAGES[name]
    options = Options("sqlite", items=40, kills=0, interval=1.5, faults=(fault,), sabotage=name)
    outcome = await soak(options, tmp_path)
    print(report(outcome))
    assert promise in {violation.promise for violation in outcome.violations}

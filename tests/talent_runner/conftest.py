import pytest

from cortex_runner.tools import process
from tests.support.mesh import DEADLINE
from tests.talent_runner.stand_in import StandIn


@pytest.fixture(scope="session")
def cortex(runner, models):
    return StandIn(runner, models)


@pytest.fixture
def own_reaper(monkeypatch):
    """For a test that runs tools in this process, whose reaper would otherwise last until exit."""
    monkeypatch.setattr(process, "_reaper", reaper := process._Reaper())
    yield
    if reaper._process:
        reaper._process.communicate(timeout=DEADLINE)


@pytest.fixture(autouse=True)
def no_request_is_refused(models):
    """Fails the test if the strict server answered 400, unless the test clears the list."""
    models.rejections.clear()
    yield
    assert not models.rejections

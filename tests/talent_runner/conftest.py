import pytest

from cortex_runner.tools import process
from tests.support.mesh import DEADLINE, NOWHERE
from tests.support.service import running
from tests.talent_runner.stand_in import StandIn


@pytest.fixture(scope="session")
def runner():
    """One real runner that every test shares."""
    # A key in the runner's own environment must never be sent anywhere.
    env = {"OPENAI_API_KEY": "the-runners-own-key", "OPENAI_BASE_URL": NOWHERE}
    env["CORTEX_RETRY_FIRST_SECONDS"] = "0.002"
    with running("cortex_runner", **env) as runner:
        yield runner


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

"""Fixtures for every test: a scripted model server, real meshes and outside data."""

import contextlib
import json
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

# Before gRPC loads: tests start processes while channels are open.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"

from tests.support.engine import Engine
from tests.support.mesh import NOWHERE, Mesh
from tests.support.model_server import ModelServer
from tests.support.service import running

SAMPLE_JOURNAL = Path(__file__).parents[1] / "examples" / "journal"

# A script's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
# Likewise under nohup. A child inherits an ignored signal, but not a handler.
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


def copy_sample_journal(folder):
    """A copy in `folder`, without the state that a developer's mesh may have left."""
    ignore = shutil.ignore_patterns(".cortex")
    return shutil.copytree(SAMPLE_JOURNAL, folder / "journal", ignore=ignore)


@pytest.fixture(scope="session")
def models():
    with ModelServer() as server:
        yield server


@pytest.fixture(scope="session")
def needs_mesh():
    """A fixture that makes a mesh asks for this one, which gives its tests the `mesh` mark."""


@pytest.fixture(scope="session")
def mesh(needs_mesh, models, tmp_path_factory):
    """Shared, on a copy of the sample journal. Do not kill or reconfigure it: use `start_mesh`.

    Every provider, and the endpoint "compat", is the `models` server.
    """
    journal = copy_sample_journal(tmp_path_factory.mktemp("shared"))
    config = json.loads((journal / "config" / "journal.json").read_bytes())
    endpoints = config.setdefault("providers", {}).setdefault("endpoints", {})
    endpoints["compat"] = {"base_url": f"{models.url}/v1", "env_key": "COMPAT_API_KEY"}
    env = {"COMPAT_API_KEY": "dummy-compat-key", "CORTEX_RETRY_FIRST_SECONDS": "0.002"}
    env["CORTEX_SCHEDULES"] = "off"
    # On a busy machine, a recall that timed out would add an event to a run.
    env["CORTEX_RECALL_TIMEOUT_SECONDS"] = 60
    shared = Mesh(journal, env=models.env() | env, gateway=True)
    shared.configure(config)
    with shared:
        yield shared


@pytest.fixture(scope="session")
def runner():
    """One real runner that every test shares."""
    # A key in the runner's own environment must never be sent anywhere.
    env = {"OPENAI_API_KEY": "the-runners-own-key", "OPENAI_BASE_URL": NOWHERE}
    env["CORTEX_RETRY_FIRST_SECONDS"] = "0.002"
    with running("cortex_runner", **env) as runner:
        yield runner


@pytest.fixture
def engine(runner, tmp_path):
    """Makes an `Engine` on the test's own journal, which is empty at first."""
    return lambda env=None: Engine(tmp_path / "journal", runner.address, env)


@pytest.fixture
def dead_address():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{bound.getsockname()[1]}"


@pytest.fixture
def start_mesh(needs_mesh, tmp_path_factory):
    """Starts a mesh of the test's own. By default its journal is empty and it has no API key."""
    with contextlib.ExitStack() as meshes:

        def start(env=None, journal=None, talents=(), gateway=False):
            journal = journal or tmp_path_factory.mktemp("journal")
            return meshes.enter_context(Mesh(journal, env, talents, gateway))

        yield start


@pytest.fixture(scope="session")
def test_data():
    """The folder of outside data. Copy what you need to change."""
    folder = os.environ.get("CORTEX_TEST_DATA")
    if not folder:
        pytest.skip("CORTEX_TEST_DATA does not name a folder of outside data")
    assert Path(folder).is_dir(), f"CORTEX_TEST_DATA is {folder!r}, which is not a folder."
    return Path(folder).resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "needs_mesh" in item.fixturenames:
            item.add_marker(pytest.mark.mesh)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    Mesh.allowed = item.get_closest_marker("mesh") is not None


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


def _forbid_skip(report):
    """With CORTEX_TEST_NO_SKIPS=1, a missing tool or data set cannot pass for a green suite."""
    forbidden = os.environ.get("CORTEX_TEST_NO_SKIPS") == "1"
    if forbidden and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CORTEX_TEST_NO_SKIPS=1 forbids this skip. {report.longrepr[2]}"
    return report

"""Finding the journal, and a mesh that is really there."""

import fcntl
import json
import signal
import sys

import psutil
import pytest

from cortex.discovery import JOURNAL_VARIABLES, find_address, journal_dir, read_mesh
from cortex_common.errors import InvalidInput, NotReady
from cortex_supervisor.claim import Claim
from cortex_supervisor.private import ensure_mesh
from cortex_supervisor.serve import serve
from cortex_supervisor.status import status
from tests.support.mesh import DEADLINE, clean_env
from tests.support.waiting import wait_until

from .processes import running, supervise

RECORD = {
    "format": 1,
    "services": {"cortex": {"address": "127.0.0.1:1", "pid": 2}},
    "pid": 3,
    "state": "running",
    "private": False,
    "talents": [],
}
SERVE = """
import pathlib, sys
from cortex_supervisor.serve import serve
serve("cortex", pathlib.Path(sys.argv[1]), 0, [])
"""


@pytest.fixture
def state(tmp_path):
    """What a crashed mesh leaves behind."""
    (folder := tmp_path / ".cortex").mkdir()
    (folder / "supervisor.lock").touch()
    (folder / "cortex.lock").write_text("127.0.0.1:1")
    (folder / "mesh.json").write_text(json.dumps(RECORD))
    return folder


def test_the_journal_is_the_argument_then_each_variable_then_the_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    for variable in JOURNAL_VARIABLES:
        monkeypatch.setenv(variable, f"~/{variable}")
    assert journal_dir("~/mine") == tmp_path / "mine"
    for variable in ("CORTEX_JOURNAL", "SOLSTONE_JOURNAL", "JOURNAL_PATH"):
        assert journal_dir() == tmp_path / variable
        monkeypatch.setenv(variable, "")
    assert journal_dir().is_relative_to(tmp_path)
    assert journal_dir().parts[-2:] == ("cortex", "journal")


def test_files_are_believed_only_while_their_lock_is_held(state, tmp_path):
    assert find_address(tmp_path) is None
    with (state / "supervisor.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert find_address(tmp_path) == "127.0.0.1:1"


def test_a_new_supervisor_does_not_revive_the_old_record(state, tmp_path):
    claim = Claim(tmp_path)
    assert find_address(tmp_path) is None
    with pytest.raises(NotReady, match="just starting"):
        Claim(tmp_path)
    claim.close()


@pytest.mark.parametrize("content", ["", "{", "[]", "{}", json.dumps({**RECORD, "format": 2})])
def test_an_unreadable_record_is_no_mesh(state, tmp_path, content):
    (state / "mesh.json").write_text(content)
    with (state / "supervisor.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert read_mesh(tmp_path) is None


def test_a_lone_cortex_is_found_used_and_respected(tmp_path):
    journal, env = tmp_path / "journal", clean_env(tmp_path)
    with running([sys.executable, "-c", SERVE, journal], env=env) as lone:
        address = wait_until(lambda: find_address(journal))
        assert psutil.Process(lone.pid).cmdline()[-1] == "cortex_server"
        with ensure_mesh(journal) as used:
            assert used == address
        expected = {"cortex": {"address": address, "pid": None, "healthy": True}}
        assert status(journal, None) == {"services": expected}
        assert "`cortex serve cortex`" in supervise(journal, env, "--port=0").stderr
        lone.send_signal(signal.SIGTERM)
        assert lone.wait(DEADLINE) == 0
    assert find_address(journal) is None


def test_an_unknown_service_gets_a_suggestion(tmp_path):
    with pytest.raises(InvalidInput, match="Did you mean 'memory'"):
        serve("memroy", tmp_path, None, [])

"""Commands that find no mesh share a private one."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest

from cortex.discovery import read_mesh
from cortex_supervisor.status import status
from tests.support.mesh import DEADLINE, clean_env
from tests.support.processes import is_gone
from tests.support.waiting import wait_until

from .processes import pids_of, running, supervise

# Prints the address, and uses the mesh until its stdin closes.
COMMAND = """
import pathlib, sys
from cortex_supervisor.private import ensure_mesh
with ensure_mesh(pathlib.Path(sys.argv[1])) as address:
    print(address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal"


@pytest.fixture
def command(needs_mesh, tmp_path, journal):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with contextlib.ExitStack() as commands:
        yield lambda **env: commands.enter_context(
            running([sys.executable, "-c", COMMAND, journal], env=clean_env(tmp_path, env), **pipes)
        )
    wait_until(lambda: read_mesh(journal) is None)


def address_from(process):
    address = process.stdout.readline().strip()
    assert address, process.stderr.read()
    return address


def finish(process):
    assert process.communicate(timeout=DEADLINE) == ("", "")
    assert process.returncode == 0


def healthy(journal):
    return all(service["healthy"] for service in status(journal, None)["services"].values())


def test_commands_at_once_share_one_mesh_which_ends_with_the_last(command, journal, tmp_path):
    *earlier, last = commands = [command() for _ in range(4)]
    addresses = {address_from(process) for process in commands}
    mesh = read_mesh(journal)
    assert addresses == {mesh.address}
    assert psutil.Process(mesh.services["cortex"].pid).environ()["CORTEX_PRIVATE"] == "1"
    assert "private mesh" in supervise(journal, clean_env(tmp_path), "--port=0").stderr

    for process in earlier:
        finish(process)
        assert healthy(journal)
    finish(last)
    assert read_mesh(journal) is None
    assert all(is_gone(service.pid) for service in mesh.services.values())
    assert "listening" in (journal / ".cortex" / "logs" / "mesh.log").read_text()


def test_a_command_does_not_join_a_mesh_that_its_killed_owner_left_stopping(command, journal):
    first = command()
    address_from(first)
    old = read_mesh(journal)
    first.kill()
    wait_until(lambda: (mesh := read_mesh(journal)) is None or mesh.state == "stopping")
    # A frozen supervisor cannot finish stopping before the second command arrives.
    with contextlib.suppress(ProcessLookupError):
        os.kill(old.pid, signal.SIGSTOP)
    try:
        second = command()
        wait_until(lambda: any("lease" in f.path for f in psutil.Process(second.pid).open_files()))
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(old.pid, signal.SIGCONT)

    assert address_from(second) == read_mesh(journal).address
    assert read_mesh(journal).pid != old.pid
    assert healthy(journal)
    wait_until(lambda: all(map(is_gone, pids_of(old))))
    finish(second)


def test_a_mesh_that_cannot_start_tells_the_command_why(command, tmp_path):
    (obstacle := tmp_path / "obstacle").touch()
    said = command(CORTEX_MEMORY_DIR=obstacle).communicate(timeout=DEADLINE)[1]
    assert str(obstacle) in said.partition("Unavailable: memory could not start")[2]
    assert "mesh.log" in said

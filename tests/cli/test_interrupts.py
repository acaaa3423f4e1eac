"""A signal may reach any thread of a command, and Ctrl-C must work whichever it is."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.support.mesh import CORTEX, DEADLINE
from tests.support.model_server import Gate, Reply
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's thread ids")


def interrupt_another_thread(pid):
    """Once the main thread waits. Linux offers a signal first to the thread that is named."""
    process = psutil.Process(pid)
    wait_until(lambda: process.status() == psutil.STATUS_SLEEPING)
    for thread in process.threads():
        with suppress(ProcessLookupError):  # It has just ended.
            if thread.id != pid:
                return os.kill(thread.id, signal.SIGINT)
    pytest.fail("The command has no other thread.")


@pytest.mark.parametrize("command", ["batch", "run", "chat"])
def test_ctrl_c_ends_a_command_that_waits_for_the_model(mesh, models, tmp_path, command):
    gate = Gate()
    script = models.script(Reply("Held.", hold=gate))
    (path := tmp_path / "input").write_text(f'"{script.tag}"\n')
    words = [CORTEX, command, *([] if command == "chat" else ["-"])]
    words += ["--name", "generate", "--provider", "compat", "--model", "m"]
    with path.open() as stdin, subprocess.Popen(words, env=mesh.env, stdin=stdin) as process:
        try:
            gate.wait_reached(DEADLINE)
            interrupt_another_thread(process.pid)
            assert process.wait(DEADLINE) == 130
        finally:
            gate.open()

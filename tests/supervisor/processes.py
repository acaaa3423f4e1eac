"""Looking at, and cleaning up, the processes that these tests start."""

import contextlib
import subprocess

from tests.support.mesh import DEADLINE, SUPERVISOR

NAMES = ["cortex", "talent_runner", "memory", "cognition"]


def pids_of(info):
    return [info.pid, *(service.pid for service in info.services.values())]


def supervise(journal, env, *options):
    """Run a supervisor that is expected to end by itself."""
    command = [*SUPERVISOR, f"--journal={journal}", *options]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=DEADLINE)


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()

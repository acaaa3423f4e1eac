"""Looking at, and cleaning up, the processes that these tests start."""

import contextlib
import subprocess

import psutil

from tests.support.mesh import DEADLINE, SUPERVISOR

NAMES = ["cortex", "talent_runner", "memory", "cognition"]


def is_gone(pid):
    # In a container, nobody may be there to reap an orphan.
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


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

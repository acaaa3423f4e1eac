"""Gives a command a mesh: the one that is running, or a private one for as long as it is needed."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import BinaryIO

from cortex.discovery import STATE_DIR, MeshInfo, read_mesh
from cortex_common.errors import NotReady, Unavailable

from . import health, keep_alive
from .locks import cannot_write
from .services import SERVICES, talent_folders
from .timings import Timings

LOG_FILE = STATE_DIR / "logs" / "mesh.log"
POLL_SECONDS = 0.02
CHECK_SECONDS = 2


@contextmanager
def ensure_mesh(journal: Path, talents: Sequence[Path] = ()) -> Iterator[str]:
    """Yields Cortex's address. The last command to leave a private mesh waits for it to end."""
    journal = Path(os.path.realpath(journal))
    wanted = talent_folders(talents) if talents else ()
    timings = Timings.from_environment(os.environ)
    with ExitStack() as stay:
        mesh = read_mesh(journal)
        if mesh is None or mesh.private or not _is_ready(mesh):
            with keep_alive.door(journal):
                share = keep_alive.take_share(journal)
                stay.callback(_leave, journal, share, timings)
                mesh = _find_or_start(journal, wanted, timings)
        _require_talents(mesh, wanted)
        yield mesh.address


def _find_or_start(journal: Path, talents: Sequence[str], timings: Timings) -> MeshInfo:
    ours: subprocess.Popen[bytes] | None = None
    # Long enough for a supervisor to notice that its Cortex hangs, and to replace it.
    deadline = time.monotonic() + timings.hang + timings.start
    while True:
        mesh = read_mesh(journal)
        if mesh and _is_ready(mesh):
            if ours:
                # Reaps it, should this process outlive it.
                Thread(target=ours.communicate, daemon=True).start()
            return mesh
        if ours and ours.poll() is not None and mesh is None:
            reason = ours.communicate()[0].decode(errors="replace").strip()
            raise Unavailable(
                f"{reason or 'The mesh ended while it was starting.'}\n"
                f"The whole log is in {journal / LOG_FILE}."
            )
        if mesh is None and ours is None:
            ours = _start(journal, talents)
        # Our own supervisor has its own deadline, and a better explanation.
        if mesh and not (ours and ours.returncode is None) and time.monotonic() > deadline:
            raise Unavailable(
                f"The mesh that serves {journal} does not answer at {mesh.address}. "
                "See `cortex status`, then stop it or start it again."
            )
        time.sleep(POLL_SECONDS)


def _is_ready(mesh: MeshInfo) -> bool:
    return (
        mesh.state == "running"
        and health.is_listening(mesh.address)
        and health.check(mesh.address, CHECK_SECONDS) is health.Health.SERVING
    )


def _start(journal: Path, talents: Sequence[str]) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", "cortex_supervisor", "--private", "--port=0"]
    command += [f"--journal={journal}", *(f"--talents={folder}" for folder in talents)]
    # It serves this machine's commands alone, whatever a deployment's host may be.
    env = {name: value for name, value in os.environ.items() if name != "CORTEX_HOST"}
    with _new_log(journal) as log:
        # Its own session: Ctrl-C in one command must not end a mesh that others use.
        return subprocess.Popen(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )


def _new_log(journal: Path) -> BinaryIO:
    path = journal / LOG_FILE
    try:
        path.parent.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            path.replace(path.with_suffix(".previous.log"))
        return path.open("ab")
    except OSError as error:
        raise cannot_write(journal, error) from None


def _leave(journal: Path, share: BinaryIO, timings: Timings) -> None:
    with share:
        if not journal.is_dir():
            return
        with keep_alive.door(journal):
            if not keep_alive.give_up(share):
                return
            deadline = time.monotonic() + timings.stop * len(SERVICES)
            while (mesh := read_mesh(journal)) and mesh.private and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)


def _require_talents(mesh: MeshInfo, wanted: Sequence[str]) -> None:
    missing = [folder for folder in wanted if folder not in mesh.talents]
    # A lone Cortex does not say which folders it reads.
    if missing and mesh.pid is not None:
        raise NotReady(
            f"The mesh that serves this journal (pid {mesh.pid}) was started without "
            f"--talents {missing[0]}. Stop it or start it again with that option, "
            "or put the talents in the journal's config/talent/."
        )

"""Child processes that have a minimal environment and never outlive their use.

They come from `subprocess`, not from the event loop. uvloop forks, which runs gRPC's fork
handlers while its threads are busy; `subprocess` uses vfork where it can, which runs none.
"""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

from cortex_common.errors import quoted
from cortex_runner.tools.failure import ToolFailure

INHERITED = ("PATH", "HOME", "USER", "LOGNAME", "LANG", "LC_ALL", "TZ", "TMPDIR")
_REAPER = (sys.executable, "-I", "-S", str(Path(__file__).with_name("reaper.py")))


class Pipe:
    """Our end of one of a child's standard streams."""

    def __init__(self, file: IO[bytes] | None) -> None:
        assert file
        self._file = file
        self._loop = asyncio.get_running_loop()
        os.set_blocking(file.fileno(), False)

    async def read(self) -> bytes:
        """Some bytes, or none at the end."""
        while True:
            await self._until_ready(self._loop.add_reader, self._loop.remove_reader)
            with contextlib.suppress(BlockingIOError):
                return os.read(self._file.fileno(), 1 << 16)

    async def write(self, data: bytes) -> None:
        """What a child does not stay to read is dropped."""
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self._file.fileno(), rest) :]
            except BlockingIOError:
                await self._until_ready(self._loop.add_writer, self._loop.remove_writer)
            except BrokenPipeError:
                return

    def close(self) -> None:
        self._file.close()

    async def _until_ready(self, add: Callable[..., object], remove: Callable[..., object]) -> None:
        ready, descriptor = asyncio.Event(), self._file.fileno()
        add(descriptor, ready.set)
        try:
            await ready.wait()
        finally:
            remove(descriptor)


class Child:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process
        self.stdin, self.stdout = Pipe(process.stdin), Pipe(process.stdout)
        self.stderr = Pipe(process.stderr)
        self.exited = asyncio.Event()
        self._is_gone = False
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._wait, args=(loop,), daemon=True).start()

    @property
    def failure(self) -> str:
        """How it ended, unless that was well or is yet to come."""
        status = self._process.returncode or 0
        if status < 0:
            return f"was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}" if status else ""

    def signal_group(self, number: int) -> None:
        if not self._is_gone:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, number)
        # The group's number may be given to another.
        self._is_gone |= number == signal.SIGKILL

    def _wait(self, loop: asyncio.AbstractEventLoop) -> None:
        self._process.wait()
        with contextlib.suppress(RuntimeError):  # The runner has stopped.
            loop.call_soon_threadsafe(self._on_exit)

    def _on_exit(self) -> None:
        # What it left behind would otherwise hold the pipes open.
        self.signal_group(signal.SIGKILL)
        self.exited.set()


class _Reaper:
    """Keeps reaper.py running and told of every live group."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._groups: set[int] = set()

    def start(self) -> None:
        if self._process is None or self._process.poll() is not None:
            self._process = subprocess.Popen(
                _REAPER,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            self._tell("".join(f"+{group}\n" for group in self._groups))

    def add(self, group: int) -> None:
        self._groups.add(group)
        self._tell(f"+{group}\n")

    def remove(self, group: int) -> None:
        self._groups.discard(group)
        self._tell(f"-{group}\n")

    def _tell(self, lines: str) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(BrokenPipeError):
                self._process.stdin.write(lines.encode())


_reaper = _Reaper()


@contextlib.contextmanager
def spawn(argv: Sequence[str], env: Mapping[str, str], cwd: str) -> Iterator[Child]:
    """The child leads a process group, which ends when the child or the block does."""
    folder = os.path.expanduser(cwd) or None
    if folder and not os.path.isdir(folder):
        raise ToolFailure(f"Its cwd {quoted(cwd)} is not a folder. Correct it in journal.json.")
    try:
        _reaper.start()
        process = subprocess.Popen(
            [os.path.expanduser(argv[0]), *argv[1:]],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env={name: os.environ[name] for name in INHERITED if name in os.environ} | dict(env),
            start_new_session=True,
        )
    except FileNotFoundError:
        raise ToolFailure(
            f"The program {quoted(argv[0])} was not found. Install it, or give its full path in "
            "journal.json, with its arguments as separate items."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ToolFailure(f"The program {quoted(argv[0])} could not start: {reason}.") from None
    _reaper.add(process.pid)
    child = Child(process)
    try:
        yield child
    finally:
        child.signal_group(signal.SIGKILL)
        _reaper.remove(process.pid)
        for pipe in (child.stdin, child.stdout, child.stderr):
            pipe.close()

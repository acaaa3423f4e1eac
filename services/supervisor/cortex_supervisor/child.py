"""One process of a service: it cannot outlive its supervisor, and its last words are kept."""

import os
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from threading import Lock, Thread
from typing import IO

LAST_LINES = 20
LONGEST_LINE = 64 * 1024

_TETHER = [sys.executable, "-I", "-S", str(Path(__file__).with_name("tether.py"))]
_stderr_lock = Lock()


class Child:
    """The thread that creates one must outlive it: Linux ties the process to that thread."""

    def __init__(
        self, command: list[str], env: Mapping[str, str], on_exit: Callable[[], None]
    ) -> None:
        self._process = subprocess.Popen(
            _TETHER + command if sys.platform == "linux" else command,
            env=env,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Out of the terminal's reach, so that the supervisor decides the order of stopping.
            process_group=0,
        )
        self.pid = self._process.pid
        self._lines: deque[bytes] = deque(maxlen=LAST_LINES)
        self._relay = Thread(target=self._pass_on, args=[self._process.stdout], daemon=True)
        self._relay.start()
        Thread(target=self._await_exit, args=[on_exit], daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.returncode is None

    @property
    def busy(self) -> bool:
        """Whether one of its threads wants a processor or awaits the disk. Linux only."""
        try:
            threads = os.listdir(f"/proc/{self.pid}/task")
            return any(_state(self.pid, thread) in (b"R", b"D") for thread in threads)
        except OSError:
            return False

    @property
    def fate(self) -> str:
        code = self._process.wait()
        if code < 0:
            return f"was ended by signal {-code} ({signal.strsignal(-code)})"
        return f"exited with status {code}"

    @property
    def last_words(self) -> str:
        return b"".join(self._lines.copy()).decode(errors="replace").strip()

    def ask_to_stop(self) -> None:
        self._process.terminate()
        # A stopped process acts on no signal until it is continued.
        self._process.send_signal(signal.SIGCONT)

    def end(self) -> None:
        """Kill what is left of the process and its group, and wait for it."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()
        # Not for ever: a descendant that left the group may still hold the pipe.
        self._relay.join(timeout=1)

    def _await_exit(self, on_exit: Callable[[], None]) -> None:
        self._process.wait()
        on_exit()

    def _pass_on(self, output: IO[bytes]) -> None:
        with output:
            while line := output.readline(LONGEST_LINE):
                self._lines.append(line)
                # A closed terminal or a full disk must not block the service.
                with _stderr_lock, suppress(OSError):
                    while line:
                        line = line[os.write(2, line) :]


def _state(pid: int, thread: str) -> bytes:
    with open(f"/proc/{pid}/task/{thread}/stat", "rb", buffering=0) as stat:
        return stat.read().rpartition(b") ")[2][:1]

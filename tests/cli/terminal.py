"""The real command on a pseudo-terminal of its own, where Ctrl-C is a key like any other."""

import contextlib
import os
import pty
import re
import subprocess
import sys
import termios
import threading

from tests.support.mesh import DEADLINE
from tests.support.waiting import wait_until

# Opening a terminal makes it a session leader's controlling one on Linux only; this works anywhere.
ADOPT_TERMINAL = "import os, sys; os.login_tty(0); os.execvp('cortex', ['cortex', *sys.argv[1:]])"


class Terminal:
    def __init__(self, env, *args, term="xterm-256color"):
        self._screen, device = pty.openpty()
        termios.tcsetwinsize(device, (24, 120))
        self._process = subprocess.Popen(
            [sys.executable, "-c", ADOPT_TERMINAL, *args],
            stdin=device,
            env=env | {"TERM": term},
        )
        os.close(device)
        self._received = bytearray()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        self._process.kill()
        self.wait()
        os.close(self._screen)

    @property
    def raw(self):
        return self._received.decode(errors="replace")

    @property
    def text(self):
        """All that was ever written, without colours and cursor movements."""
        return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|\r", "", self.raw)

    def wait_for(self, text):
        wait_until(lambda: text in self.text or not self._reader.is_alive())
        assert text in self.text

    def type(self, keys):
        os.write(self._screen, keys.encode())

    def press_ctrl_c(self):
        os.write(self._screen, b"\x03")

    def wait(self):
        status = self._process.wait(DEADLINE)
        self._reader.join(DEADLINE)
        return status

    def _read(self):
        with contextlib.suppress(OSError):  # Linux reports a closed terminal as EIO.
            while data := os.read(self._screen, 65536):
                self._received += data

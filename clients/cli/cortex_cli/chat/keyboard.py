"""What a person types: at the prompt, and while the model works."""

import os
import select
import sys
import termios
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import platformdirs
from prompt_toolkit import PromptSession
from prompt_toolkit.filters import is_searching
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings
from prompt_toolkit.output import create_output

from cortex_cli import output
from cortex_cli.chat import pasting
from cortex_common.text import scrub

# Linux drops the rest of a line that is typed while no prompt reads it.
_LONGEST_LINE = 4095


class Keyboard:
    def __init__(self) -> None:
        keys = KeyBindings()
        keys.add("escape", "enter")(lambda event: event.current_buffer.insert_text("\n"))
        keys.add("tab")(lambda event: event.current_buffer.insert_text("\t"))
        for enter in ("enter", "c-j"):
            keys.add(enter, filter=~is_searching)(pasting.on_enter)
        self._prompt: PromptSession[str] = PromptSession(
            [("bold ansicyan", "you> ")],
            history=_history(),
            key_bindings=keys,
            # Stdout may be a file of answers or of JSON.
            output=create_output(sys.stderr if sys.stderr.isatty() else sys.stdout),
        )
        self._typed_ahead: deque[str] = deque()
        # A paste whose last line has had no Enter yet.
        self._unsent = b""

    def lines(self) -> Iterator[str]:
        while True:
            try:
                yield self._typed_ahead.popleft() if self._typed_ahead else self._read()
            except KeyboardInterrupt:
                output.note("Ctrl-D or /quit leaves.")
            except EOFError:
                return

    def forget_typed_ahead(self) -> None:
        self._typed_ahead.clear()
        self._unsent = b""

    @contextmanager
    def listening(self, take: Callable[[str], bool]) -> Iterator[None]:
        """Offer each line or paste meanwhile to `take`. One that it declines is the next input."""
        stopped, stop = os.pipe()
        listener = threading.Thread(target=self._listen, args=(take, stopped), daemon=True)
        listener.start()
        try:
            yield
        finally:
            os.close(stop)
            listener.join()
            os.close(stopped)

    def _read(self) -> str:
        begun, self._unsent = self._unsent.decode(errors="replace"), b""
        return scrub(self._prompt.prompt(default=begun))

    def _listen(self, take: Callable[[str], bool], stopped: int) -> None:
        while stopped not in select.select([sys.stdin, stopped], [], [])[0]:
            try:
                typed = pasting.read_burst(sys.stdin.fileno())
            except (OSError, termios.error):  # The terminal has gone.
                typed = b""
            if not typed:
                self._typed_ahead.append("/quit")
                return
            if _LONGEST_LINE in map(len, typed.split(b"\n")):
                output.note(
                    f"warning: the terminal kept only {_LONGEST_LINE:,} bytes of a line. "
                    "Paste longer ones at the prompt."
                )
            self._unsent += typed
            if not typed.endswith(b"\n"):
                continue
            line, self._unsent = self._unsent.decode(errors="replace").strip(), b""
            # Once a line waits its turn, later ones must not overtake it.
            if line and (self._typed_ahead or not take(line)):
                self._typed_ahead.append(line)


def _history() -> History:
    """What is said to a journal is private, so only its owner may read the file."""
    path = platformdirs.user_state_path("cortex") / "chat_history"
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        os.close(os.open(path, os.O_RDWR | os.O_CREAT, 0o600))
        path.chmod(0o600)
    except OSError as error:
        output.note(f"warning: input history is not saved. Cannot write {path}: {error.strerror}.")
        return InMemoryHistory()
    return FileHistory(path)

"""What a person types: at the prompt, and while the model works."""

import os
import select
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import platformdirs
from prompt_toolkit import PromptSession
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings
from prompt_toolkit.output import create_output

from cortex_cli import output
from cortex_common.text import scrub


class Keyboard:
    def __init__(self) -> None:
        keys = KeyBindings()
        keys.add("escape", "enter")(lambda event: event.current_buffer.insert_text("\n"))
        self._prompt: PromptSession[str] = PromptSession(
            [("bold ansicyan", "you> ")],
            history=_history(),
            key_bindings=keys,
            # Stdout may be a file of answers or of JSON.
            output=create_output(sys.stderr if sys.stderr.isatty() else sys.stdout),
        )
        self._typed_ahead: deque[str] = deque()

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

    @contextmanager
    def listening(self, take: Callable[[str], bool]) -> Iterator[None]:
        """Offer each line typed meanwhile to `take`. One that it declines is the next input."""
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
        return scrub(self._prompt.prompt())

    def _listen(self, take: Callable[[str], bool], stopped: int) -> None:
        while stopped not in select.select([sys.stdin, stopped], [], [])[0]:
            try:
                typed = os.read(sys.stdin.fileno(), 65536)
            except OSError:  # The terminal has gone.
                typed = b""
            if not typed:
                self._typed_ahead.append("/quit")
                return
            line = typed.decode(errors="replace").strip()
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

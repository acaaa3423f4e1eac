"""Tells a paste from typing where the terminal does not: more text follows Enter at once."""

import os
import select
import termios

from prompt_toolkit.key_binding import KeyPressEvent
from prompt_toolkit.keys import Keys

# Longer than the gaps within a paste, and shorter than a person takes from Enter to the next key.
_GAP_SECONDS = 0.05
_READ_BYTES = 65536
_TEXT_KEYS = (Keys.Enter, Keys.ControlJ, Keys.Tab)


def on_enter(event: KeyPressEvent) -> None:
    """At the prompt: start a new line within a paste, or else send the message."""
    if event.data == "\r" and _next_key(event) == Keys.ControlJ:
        return  # The line ends in CRLF.
    key = _next_key(event)
    if key in _TEXT_KEYS or len(key) == 1:
        event.current_buffer.insert_text("\n")
    else:
        event.current_buffer.validate_and_handle()


def read_burst(terminal: int) -> bytes:
    """Away from the prompt: a waiting line, and all that came with it. Empty after Ctrl-D."""
    typed = more = os.read(terminal, _READ_BYTES)
    while more and select.select([terminal], [], [], _GAP_SECONDS)[0]:
        typed += (more := os.read(terminal, _READ_BYTES))
    return typed and typed + _unfinished_line(terminal)


def _next_key(event: KeyPressEvent) -> str:
    """It stays in the queue. Empty if none comes in time."""
    source, queue = event.app.input, event.app.key_processor.input_queue
    while True:
        if key := next((press.key for press in queue if press.key != Keys.CPRResponse), ""):
            return key
        if source.closed or not select.select([source.fileno()], [], [], _GAP_SECONDS)[0]:
            return ""
        queue.extend(source.read_keys())


def _unfinished_line(terminal: int) -> bytes:
    """The terminal holds back a line with no Enter, unless its line editing is off."""
    usual, instant = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
    instant[3] &= ~termios.ICANON
    instant[6][termios.VMIN] = instant[6][termios.VTIME] = 0
    termios.tcsetattr(terminal, termios.TCSANOW, instant)
    try:
        return os.read(terminal, _READ_BYTES)
    finally:
        termios.tcsetattr(terminal, termios.TCSANOW, usual)

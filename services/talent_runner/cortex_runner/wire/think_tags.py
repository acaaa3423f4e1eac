"""Reasoning that a server left in the answer's text, between tags."""

import re

from cortex_runner.wire.messages import Listener

_TAGS = {
    "<think>": "</think>",
    "<thinking>": "</thinking>",
    "<thought>": "</thought>",
    "[THINK]": "[/THINK]",
}
# Some templates write the opening tag themselves, so that the model's text has only the other.
_LONE_CLOSE = re.compile(r"^</think>[ \t]*$", re.MULTILINE)


def split_thinking(text: str) -> tuple[str, str]:
    """The reasoning that a text opens with, and the rest. Unclosed, all of it is reasoning."""
    start = text.lstrip()
    for opening, closing in _TAGS.items():
        if start.startswith(opening):
            thinking, _, rest = start.removeprefix(opening).partition(closing)
            return thinking.strip(), rest.lstrip()
    lone = _LONE_CLOSE.search(text) if "</think>" in text else None
    if lone and not re.search("<think>|```", text[: lone.start()]):
        return text[: lone.start()].strip(), text[lone.end() :].lstrip()
    return "", text


class WithoutThinking:
    """A Listener that passes on the text from where such reasoning ends."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.heard, self.rest_seconds = listener.heard, listener.rest_seconds
        self._held, self._closing, self._passing = "", "", False

    def write(self, text: str) -> None:
        if self._passing:
            return self._listener.write(text)
        held = self._held + text
        if not self._closing and (
            tag := next((t for t in _TAGS if held.lstrip().startswith(t)), "")
        ):
            self._closing = _TAGS[tag]
        if self._closing:
            _, closed, rest = held.partition(self._closing)
            if not closed:
                self._held = held[-len(self._closing) :]
                return None
            held, self._closing = rest.lstrip(), "" if rest.strip() else self._closing
            if self._closing:
                # Only white space has followed the tag so far.
                self._held = self._closing
                return None
        elif any(tag.startswith(held.lstrip()) for tag in _TAGS):
            self._held = held
            return None
        self._passing = True
        return self._listener.write(held)

    def restart(self) -> None:
        self._held, self._closing, self._passing = "", "", False
        self._listener.restart()

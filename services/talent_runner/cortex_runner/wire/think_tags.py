"""Reasoning that a server left in the answer's text, between tags."""

import re

from cortex_runner.wire.messages import Listener

_EVERYWHERE = {"<think>": "</think>", "[THINK]": "[/THINK]"}
# Hosted models write some of these when a prompt asks for them, as part of the answer.
_OF_OPEN_MODELS = _EVERYWHERE | {
    "<thinking>": "</thinking>",
    "<thought>": "</thought>",
    "<|channel|>analysis<|message|>": "<|end|><|start|>assistant<|channel|>final<|message|>",
}
# The APIs through which open models are mostly served.
OPEN_APIS = ("openai_chat", "ollama")


def split_thinking(text: str, api: str) -> tuple[str, str]:
    """The reasoning that a text opens with, and the rest. Unclosed, all of it is reasoning."""
    tags, thoughts = _tags(api), []
    while opening := _opening(text, tags):
        thinking, _, rest = text.lstrip().removeprefix(opening).partition(tags[opening])
        thoughts.append(thinking.strip())
        text = rest.lstrip()
    # Some templates write the opening tag themselves, so that the text has only the other.
    before, closed, rest = text.partition("</think>")
    is_mentioned = "<think>" in before or before.count("`") % 2 or re.search("[ \"']$", before)
    if closed and api in OPEN_APIS and not (thoughts or is_mentioned):
        return before.strip(), rest.lstrip()
    return "\n\n".join(filter(None, thoughts)), text


class WithoutThinking:
    """A Listener that passes on the text from where such reasoning ends."""

    def __init__(self, listener: Listener, api: str) -> None:
        self._listener, self._tags = listener, _tags(api)
        self.heard, self.rest_seconds = listener.heard, listener.rest_seconds
        # What may yet turn out to be a tag, and the tag that ends the reasoning under way.
        self._held = self._closing = ""
        self._passing = self._has_thought = False

    def write(self, text: str) -> None:
        if self._passing:
            self._listener.write(text)
            return
        self._held += text
        while self._closing or (opening := _opening(self._held, self._tags)):
            self._closing = self._closing or self._tags[opening]
            _, closed, rest = self._held.partition(self._closing)
            if not closed:
                self._held = self._held[-len(self._closing) :]
                return
            self._held, self._closing, self._has_thought = rest, "", True
        if not any(tag.startswith(self._held.lstrip()) for tag in self._tags):
            self._passing = True
            self._listener.write(self._held.lstrip() if self._has_thought else self._held)

    def restart(self) -> None:
        self._held = self._closing = ""
        self._passing = self._has_thought = False
        self._listener.restart()


def _tags(api: str) -> dict[str, str]:
    return _OF_OPEN_MODELS if api in OPEN_APIS else _EVERYWHERE


def _opening(text: str, tags: dict[str, str]) -> str:
    start = text.lstrip()
    return next((tag for tag in tags if start.startswith(tag)), "")

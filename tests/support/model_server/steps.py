"""What a script can tell the server to do with a request."""

import asyncio
import concurrent.futures
import json
import threading
from dataclasses import dataclass, field


@dataclass
class Call:
    """A tool call. Text given as `args` goes out verbatim where arguments stream as text."""

    name: str
    args: dict | str = field(default_factory=dict)
    id: str | None = None

    @property
    def args_text(self):
        if isinstance(self.args, str):
            return self.args
        return json.dumps(self.args, ensure_ascii=False)

    @property
    def args_value(self):
        """The arguments for dialects that send them whole. Text that is not JSON stays text."""
        try:
            return json.loads(self.args_text or "{}")
        except ValueError:
            return self.args


class Gate:
    """Holds replies in mid-stream until the test opens it. Many requests may share one."""

    def __init__(self):
        self.reached = 0
        self.dropped = 0
        self._changed = threading.Condition()
        self._opened = concurrent.futures.Future()
        # A running future cannot be cancelled, so one client hanging up leaves the rest held.
        self._opened.set_running_or_notify_cancel()

    def open(self):
        with self._changed:
            if not self._opened.done():
                self._opened.set_result(None)

    def wait_reached(self, timeout=30, count=1):
        """Block until `count` requests have come to the gate."""
        return self._wait("reached", count, timeout)

    def wait_dropped(self, timeout=30, count=1):
        """Block until `count` clients have hung up on a reply held here."""
        return self._wait("dropped", count, timeout)

    async def pass_through(self):
        with self._changed:
            self.reached += 1
            self._changed.notify_all()
        await asyncio.wrap_future(self._opened)

    def note_dropped(self):
        with self._changed:
            self.dropped += 1
            self._changed.notify_all()

    def _wait(self, counter, count, timeout):
        with self._changed:
            if not self._changed.wait_for(lambda: getattr(self, counter) >= count, timeout):
                raise TimeoutError(
                    f"{getattr(self, counter)} of {count} requests {counter} the gate "
                    f"in {timeout} s"
                )
        return True


@dataclass
class Usage:
    """Token counts. Input includes cache reads and writes; output includes reasoning."""

    input_tokens: int
    output_tokens: int
    cached_tokens: int = 0
    cache_write_tokens: int = 0
    reasoning_tokens: int = 0


@dataclass
class Reply:
    """One model turn, streamed in the dialect of the request.

    `usage` holds fields of `Usage`; what is left out is estimated or zero. `chunk` is the
    characters in a delta and `pace` the seconds after each. `hold` stops the stream after the
    first text delta, or after the opening events if there is no text. Any `end` other than
    "complete" takes the place of the terminal events, after all the content.
    """

    text: str = ""
    calls: list = field(default_factory=list)
    thinking: str | None = None
    usage: dict | None = None
    stop: str = "stop"
    chunk: int | None = None
    pace: float = 0
    hold: Gate | None = None
    end: str = "complete"

    def __post_init__(self):
        if self.stop not in ("stop", "length", "filter"):
            raise ValueError(f"unknown stop {self.stop!r}")
        if self.end not in ("complete", "eof", "cut", "overloaded", "garbage"):
            raise ValueError(f"unknown end {self.end!r}")

    def pieces(self, text):
        """Split `text` into deltas: by default 8 characters each, but no more than about 64."""
        size = self.chunk or max(8, len(text) // 64)
        return [text[start : start + size] for start in range(0, len(text), size)]

    def usage_for(self, seen):
        reasoning = len(self.thinking or "") // 4
        visible = len(self.text) + sum(len(call.args_text) for call in self.calls)
        usage = {"input_tokens": seen.tokens, "output_tokens": visible // 4 + 1 + reasoning}
        return Usage(**usage | (self.usage or {"reasoning_tokens": reasoning}))


@dataclass
class Fail:
    """An HTTP error in the provider's own shape. `retry_after` is in seconds."""

    status: int
    message: str = ""
    retry_after: float | None = None


@dataclass
class Raw:
    """A 200 whose body is these bytes, or these events in the dialect's framing and no more."""

    content: bytes | list

"""Shows one run's events until it ends."""

import json
import sys
from contextlib import closing
from typing import Protocol

from cortex import Client, Event, lines
from cortex_cli.failures import FAILED


class View(Protocol):
    def show(self, event: Event) -> None: ...

    def close(self) -> None:
        """Leave the terminal tidy. More events may still be shown afterwards."""


class Follower:
    """Remembers its place, so that it can go on after an interruption."""

    def __init__(self, client: Client, use_id: str, *, as_json: bool, after_seq: int = 0) -> None:
        self._client = client
        self._use_id = use_id
        self._seq = after_seq
        self._view = _choose_view(as_json)

    def follow(self) -> int:
        """Return the command's exit status."""
        ending = None
        events = self._client.watch(self._use_id, after_seq=self._seq)
        with closing(self._view), closing(events):
            for event in events:
                self._view.show(self._whole(event))
                self._seq = event.seq or self._seq
                if (kind := lines.kind_of(event)) in lines.TERMINAL:
                    ending = kind
        if ending is None:  # It lies before `after_seq`, or another program wrote the log.
            return 0 if self._client.get_run(self._use_id).status == "completed" else FAILED
        return 0 if ending == "finish" else FAILED

    def _whole(self, event: Event) -> Event:
        if not event.HasField("full"):
            return event
        return lines.from_dict(json.loads(self._client.get_blob(event.use_id, event.full.sha256)))


def _choose_view(as_json: bool) -> View:
    if as_json:
        from cortex_cli.views.journal_lines import JournalLinesView

        return JournalLinesView()
    if sys.stdout.isatty():
        from cortex_cli.views.terminal import TerminalView

        return TerminalView()
    from cortex_cli.views.piped import PipedView

    return PipedView()

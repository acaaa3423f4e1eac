"""Shows a run's events, and those of the runs that it hands off to, until the last one ends."""

import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any, Protocol

from cortex import Client, Event, RunInfo, ToolCall, lines
from cortex_cli import approvals, output
from cortex_cli.failures import FAILED, INTERRUPTED
from cortex_cli.options import Options


class View(Protocol):
    def show(self, event: Event) -> None: ...

    def close(self) -> None:
        """Leave the terminal tidy. More events may still be shown afterwards."""


class Follower:
    """Remembers its place, so that it can go on after an interruption or a question."""

    def __init__(
        self,
        client: Client,
        use_id: str,
        options: Options,
        *,
        after_seq: int = 0,
        view: View | None = None,
    ) -> None:
        self.use_id = use_id
        self._client = client
        self._options = options
        self._seq = after_seq
        self._view = view or choose_view(options.as_json)
        self._may_wait = after_seq > 0  # A request for approval may lie among the skipped events.
        self._announced: set[str] = set()

    def follow(
        self,
        *,
        leave_at_wait: bool = False,
        meanwhile: Callable[[], AbstractContextManager[Any]] = nullcontext,
    ) -> int:
        """Return the command's exit status. `meanwhile` is left while a question is asked."""
        while True:
            with meanwhile():
                run = self._show_until_pause()
            if run.waiting_call_ids:
                self._settle(run, may_ask=not leave_at_wait)
                if leave_at_wait:
                    return 0
            elif run.handoff_to:
                self.use_id, self._seq, self._may_wait = run.handoff_to, 0, False
                self._announced.clear()
            else:
                return 0 if run.status == "completed" else FAILED

    def _show_until_pause(self) -> RunInfo:
        """Describe the run once it has ended, or waits for something not yet announced."""
        if waiting := self._waiting():
            return waiting
        ending = None
        events = self._client.watch(self.use_id, after_seq=self._seq)
        with closing(self._view), closing(events):
            for event in events:
                self._view.show(whole(self._client, event))
                self._seq = event.seq or self._seq
                self._may_wait |= event.HasField("approval_requested")
                if lines.kind_of(event) in lines.TERMINAL:
                    ending = event
                elif event.seq and (waiting := self._waiting()):
                    return waiting
        if ending is None:  # It lies before `after_seq`, or another program wrote the log.
            return self._client.get_run(self.use_id)
        status = "completed" if ending.HasField("finish") else "error"
        return RunInfo(status=status, handoff_to=ending.finish.handoff.use_id)

    def _waiting(self) -> RunInfo | None:
        """Only Cortex can tell a call that waits from one whose answer is yet to be replayed."""
        if not self._may_wait:
            return None
        run = self._client.get_run(self.use_id)
        self._may_wait = bool(run.waiting_call_ids)
        is_news = not self._announced.issuperset(run.waiting_call_ids)
        return run if is_news and run.last_seq <= self._seq else None

    def _settle(self, run: RunInfo, *, may_ask: bool) -> None:
        for call in self._waiting_calls(run):
            if call.call_id in self._announced:
                continue
            if not (may_ask and approvals.ask(self._client, run.use_id, call)):
                output.note(approvals.instructions(run.use_id, call, self._options))
            self._announced.add(call.call_id)

    def _waiting_calls(self, run: RunInfo) -> list[ToolCall]:
        calls = []
        with closing(self._client.watch(run.use_id)) as events:
            for event in events:
                if event.approval_requested.call_id in run.waiting_call_ids:
                    calls.append(whole(self._client, event).approval_requested)
                if event.seq >= run.last_seq:
                    break
        return calls


def attend(
    client: Client,
    start: Callable[[], str],
    options: Options,
    *,
    view: View | None = None,
    meanwhile: Callable[[Follower], AbstractContextManager[Any]] = nullcontext,
) -> int:
    """Start a run and follow it. Ctrl-C cancels it. `start` must give the same run each time."""
    follower = None
    try:
        follower = started = Follower(client, start(), options, view=view)
        return follower.follow(meanwhile=lambda: meanwhile(started))
    except KeyboardInterrupt:
        output.note("Cancelling the run. Ctrl-C again leaves at once.")
        # An interrupted start may have been accepted, and a run may have just handed off.
        end_of_chain(client.cancel(follower.use_id if follower else start()), client.cancel)
        if follower:
            follower.follow()
        return INTERRUPTED


def end_of_chain(run: RunInfo, get: Callable[[str], RunInfo]) -> RunInfo:
    """The latest run that this one has led to by handoffs. `get` is called for each on the way."""
    while run.handoff_to:
        run = get(run.handoff_to)
    return run


def whole(client: Client, event: Event) -> Event:
    if not event.HasField("full"):
        return event
    return lines.from_dict(json.loads(client.get_blob(event.use_id, event.full.sha256)))


def choose_view(as_json: bool, *, brief: bool = False) -> View:
    """`brief` leaves out what would be the same for every message of a chat."""
    if as_json:
        from cortex_cli.views.journal_lines import JournalLinesView

        return JournalLinesView()
    if sys.stdout.isatty():
        from cortex_cli.views.terminal import TerminalView

        return TerminalView(brief=brief)
    from cortex_cli.views.piped import PipedView

    return PipedView(brief=brief)

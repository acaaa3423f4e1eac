"""A batch: results on stdout, and on stderr its problems, notes, waits and a progress bar."""

import contextlib
import logging
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from cortex import BatchResult
from cortex_cli import approvals, output
from cortex_cli.options import Options
from cortex_cli.records import to_record


class BatchView(logging.Handler):
    """The client logs each note as it comes, which may be long before its result's turn."""

    def __init__(self, line_numbers: Sequence[int], options: Options) -> None:
        """There is a line number for each request."""
        super().__init__()
        self._line_numbers, self._options = line_numbers, options
        self._writing = threading.Lock()
        self._counts: Counter[str] = Counter()
        self._bar = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("", total=len(line_numbers))
        self._has_bar = sys.stderr.isatty()

    def __enter__(self) -> Self:
        logging.getLogger("cortex").addHandler(self)
        if self._has_bar:
            self._bar.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        logging.getLogger("cortex").removeHandler(self)
        with self._writing:
            if self._has_bar:
                self._has_bar = False
                self._bar.stop()

    @property
    def failed(self) -> int:
        return self._counts["error"]

    def advance(self, result: BatchResult) -> None:
        """A run has ended, perhaps ahead of its turn to be shown. Any thread may call this."""
        self._bar.advance(self._task)

    def emit(self, record: logging.LogRecord) -> None:
        facts = vars(record)
        event, note = facts["run_event"], facts["note"]
        if event.HasField("approval_requested"):
            note = approvals.instructions(event.use_id, event.approval_requested, self._options)
        with self._screen(needed=True):
            output.note(f"line {self._line_numbers[facts['index']]}: {note}")

    def show(self, line: int, result: BatchResult) -> None:
        self._counts.update([result.status, *["reused"] * result.reused])
        record = {"line": line, **vars(result), "usage": to_record(result.usage)}
        del record["index"]
        self._counts["truncated"] += result.finish_reason == "max_tokens"
        with self._screen(needed=bool(result.error) or sys.stdout.isatty()):
            output.print_json(record)
            if result.error:
                output.note(f"line {line}: {result.error}")

    def summary(self) -> str:
        done, reused, cut = (self._counts[key] for key in ("completed", "reused", "truncated"))
        said = f"{done:,} completed ({reused:,} from an earlier pass), {self.failed:,} failed."
        return f"{said} {cut:,} cut at the token limit." if cut else said

    @contextlib.contextmanager
    def _screen(self, *, needed: bool) -> Iterator[None]:
        """One writer at a time, with the bar out of the way if the screen is `needed`."""
        with self._writing:
            if in_the_way := self._has_bar and needed:
                self._bar.stop()
            yield
            if in_the_way:
                self._bar.start()

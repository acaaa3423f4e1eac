"""A batch: results on stdout, and on stderr its problems and a progress bar."""

import sys
from collections import Counter
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from cortex import BatchResult
from cortex_cli import output
from cortex_cli.records import to_record


class BatchView:
    def __init__(self, total: int) -> None:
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
        self._task = self._bar.add_task("", total=total)
        self._has_bar = sys.stderr.isatty()

    def __enter__(self) -> Self:
        if self._has_bar:
            self._bar.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        if self._has_bar:
            self._bar.stop()

    @property
    def failed(self) -> int:
        return self._counts["error"]

    def advance(self, result: BatchResult) -> None:
        """A run has ended, perhaps ahead of its turn to be shown. Any thread may call this."""
        self._bar.advance(self._task)

    def show(self, line: int, result: BatchResult) -> None:
        self._counts.update([result.status, *["reused"] * result.reused])
        record = {"line": line, **vars(result), "usage": to_record(result.usage)}
        del record["index"]
        remark = result.error
        if result.finish_reason == "max_tokens":
            remark = "The answer was truncated by the token limit. Raise max_output_tokens."
        in_the_way = self._has_bar and (bool(remark) or sys.stdout.isatty())
        if in_the_way:
            self._bar.stop()
        output.print_json(record)
        if remark:
            output.note(f"line {line}: {remark}")
        if in_the_way:
            self._bar.start()

    def summary(self) -> str:
        done, reused = self._counts["completed"], self._counts["reused"]
        return f"{done:,} completed ({reused:,} from an earlier pass), {self.failed:,} failed."

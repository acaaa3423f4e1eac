"""Shows an import: a bar while it works, a line for each file that matters, and the totals."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from cortex.v1.journal_pb2 import EntryCounts, ImportedFile, ImportEvent, ImportSummary
from cortex_cli import output
from cortex_cli.records import to_record
from cortex_common.errors import some_of

_SOURCES = {
    "content": "the file's content",
    "name": "the file's name",
    "folder": "its folder's name",
    "modified": "the file's modification time",
    "now": "the clock",
    "earlier_import": "an earlier import",
}
# Of the files in folders and archives, so many get a line, and so many a warning.
_MOST_LINES = 20


class ImportView:
    def __init__(self, named: Sequence[Path], *, as_json: bool, dry_run: bool) -> None:
        self._named, self._as_json, self._dry_run = set(map(str, named)), as_json, dry_run
        self._records: list[dict[str, Any]] = []
        self._passed_over = defaultdict[str, list[str]](list)
        self._lines = self._warnings = self._by_age = 0
        # The status code of each file that was not passed over. "" is success.
        self.codes: set[str] = set()
        self._bar = Progress(
            "{task.description}",
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("Sending", total=None)

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stop_bar()
        if kind is KeyboardInterrupt:
            output.note("Stopped. Run the same command to go on from here.")

    def show(self, event: ImportEvent) -> None:
        if event.HasField("progress"):
            done, total = event.progress.done, event.progress.total
            self._bar.update(self._task, description="Importing", completed=done, total=total)
        elif event.HasField("file"):
            self._file(event.file)
        elif event.HasField("summary"):
            self._stop_bar()
            self._summary(event.summary)

    def _stop_bar(self) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def _file(self, file: ImportedFile) -> None:
        result, is_named = file.result, file.file in self._named
        error = file.reason if file.status == "refused" else ""
        if self._as_json:
            about = {"file": file.file, "status": file.status, "reason": file.reason}
            record = to_record(result)
            del record["summary"], record["refused"]
            self._records.append({**about, "error": error, "code": file.code, **record})
        if file.status == "passed_over":
            self._passed_over[file.reason].append(Path(file.file).name or file.file)
            return
        self.codes.add(file.code)
        for warning in result.warnings:
            self._warnings += not is_named
            if is_named or self._warnings <= _MOST_LINES:
                output.note(f"warning: {file.file}: {warning}")
        if error:
            output.note(f"error: {file.file}: {error}")
        elif not self._as_json and is_named:
            self._in_full(file)
        elif not self._as_json and file.status != "unchanged":
            self._lines += 1
            self._by_age += result.day_source == "modified"
            if self._lines <= _MOST_LINES:
                output.say(self._line(file))

    def _line(self, file: ImportedFile) -> str:
        counts, verbs = (
            file.result.entries,
            ("would add", "would update") if self._dry_run else ("added", "updated"),
        )
        done = [
            f"{verb} {_entries(n)}"
            for verb, n in zip(verbs, (counts.added, counts.updated), strict=True)
            if n
        ]
        return f"{file.file}: {' and '.join(done)} ({file.result.format})"

    def _in_full(self, file: ImportedFile) -> None:
        result = file.result
        paths = [segment.path for segment in result.segments]
        if file.status == "unchanged":
            output.say(f"{file.file}: already imported, in {paths[0]}. Nothing added.")
            return
        output.say(self._line(file))
        output.say(f"  day {result.day}, from {_SOURCES.get(result.day_source, '--day')}")
        output.say(f"  start {result.time}, from {_SOURCES.get(result.time_source, '--time')}")
        output.say(f"  {paths[0]}" + (f" to {paths[-1]}" if len(paths) > 1 else ""))

    def _summary(self, summary: ImportSummary) -> None:
        # With --json, stdout holds nothing else.
        say = output.note if self._as_json else output.say
        if self._as_json:
            output.print_json(self._records)
        if (more := self._lines - _MOST_LINES) > 0:
            say(f"… and {more:,} more files.")
        if (more := self._warnings - _MOST_LINES) > 0 and not self._as_json:
            output.note(f"warning: There are {more:,} more warnings. --json lists them all.")
        if not self._as_json:
            for reason, names in self._passed_over.items():
                say(f"Passed over {some_of(names, 3)}: {reason.removesuffix('.')}.")
            if self._by_age:
                say(f"Dated by modification time, for want of a date in them: {self._by_age:,}.")
            would = "Dry run. " if self._dry_run else ""
            say(
                f"{would}Files: {summary.added:,} added, {summary.updated:,} updated, "
                f"{summary.unchanged:,} unchanged, {summary.passed_over:,} passed over, "
                f"{summary.refused:,} refused. Entries: {_counts(summary.entries)}."
            )
        for notice in summary.notices:
            say(notice)


def _entries(count: int) -> str:
    return "1 entry" if count == 1 else f"{count:,} entries"


def _counts(counts: EntryCounts) -> str:
    return f"{counts.added:,} added, {counts.updated:,} updated, {counts.unchanged:,} unchanged"

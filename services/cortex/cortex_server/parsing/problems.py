"""What is wrong in a file that a person wrote: where it is, why, and how to put it right."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import structlog

from cortex.v1.talents_pb2 import Problem
from cortex_common.errors import InvalidInput
from cortex_common.text import decode, scrub

MAX_DEPTH = 64
TOO_DEEP = f"Values are nested more than {MAX_DEPTH} levels deep. Flatten them."
_MAX_PER_SEVERITY = 20
_MAX_MESSAGE = 400
log = structlog.get_logger()


class Broken(Exception):
    """Reading cannot go on. The reason is in the report."""


@dataclass
class Report:
    """Collects the problems of one file."""

    path: Path
    problems: list[Problem] = field(default_factory=list)

    def about(self, path: Path) -> "Report":
        """A report on a companion file that adds to the same list."""
        return Report(path, self.problems)

    def warn(self, message: str, line: int = 0) -> None:
        self._add("warning", message, line)

    def error(self, message: str, line: int = 0) -> Broken:
        """Record an error. Raise the result if nothing more can be read."""
        self._add("error", message, line)
        return Broken()

    def text(self, content: bytes | str) -> str:
        """The text of what `WatchedFile.content` gave."""
        if isinstance(content, str):
            raise self.error(content)
        try:
            text, warning = decode(content)
        except InvalidInput as refusal:
            raise self.error(str(refusal)) from None
        if warning:
            self.warn(warning)
        return text

    def _add(self, severity: str, message: str, line: int) -> None:
        if sum(found.severity == severity for found in self.problems) < _MAX_PER_SEVERITY:
            self.problems.append(
                Problem(
                    severity=severity,
                    message=scrub(message[:_MAX_MESSAGE]),
                    path=scrub(str(self.path)),
                    line=line,
                )
            )


def first_error(problems: Iterable[Problem]) -> str:
    """As "file:line: message", or "" if there are only warnings."""
    for problem in problems:
        if problem.severity == "error":
            line = f":{problem.line}" if problem.line else ""
            return f"{problem.path}{line}: {problem.message}"
    return ""


def log_problems(problems: Iterable[Problem], *, kept_last_good: bool) -> None:
    for problem in problems:
        where = {"path": problem.path, "line": problem.line, "problem": problem.message}
        if problem.severity == "error":
            log.warning("file_unusable", **where, kept_last_good=kept_last_good)
        else:
            log.info("file_has_warning", **where)

"""Parsed JSON or YAML that remembers the line of each key."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from cortex_common.errors import quoted

from .problems import Report

Keys = tuple[str, ...]


def fold(key: object) -> str:
    """One spelling for `multi_facet`, `Multi-Facet` and `multiFacet`."""
    return re.sub(r"[\s_-]", "", str(key)).casefold()


@dataclass
class Document:
    report: Report
    data: Any = None
    _lines: dict[Keys, int] = field(default_factory=dict)

    def note_key(self, keys: Keys, line: int, *, repeated: bool) -> None:
        if repeated:
            self.report.warn(
                f"{quoted(keys[-1])} is set twice, and the later value is used. Remove one.", line
            )
        self._lines[tuple(map(fold, keys))] = line

    def line_of(self, keys: Sequence[object]) -> int:
        """The line of a key, or of the nearest key around it. 0 if there is none."""
        folded = tuple(map(fold, keys))
        while folded and folded not in self._lines:
            folded = folded[:-1]
        return self._lines.get(folded, 0)

"""Finding what talents have written into a journal."""

import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .days import Segment, entries, files_under
from .facets import SEGMENT_FACET_FILES
from .paths import Journal
from .transcripts import form_of

# Older journals call talents agents.
_TALENT_FOLDERS = ("talents", "agents")
_NOT_OUTPUTS = frozenset({*SEGMENT_FACET_FILES, "stream.json"})


class Output(NamedTuple):
    """A file, and the facet whose folder it lies in, if any."""

    file: os.DirEntry[str]
    facet: str = ""

    @property
    def stem(self) -> str:
        return self.file.name.rpartition(".")[0]


def day_outputs(journal: Journal, day: str) -> list[Output]:
    """The outputs for a whole day, without those of its segments."""
    found = []
    folder = journal.confine(journal.day_dir(day), "day")
    for relative, file in files_under(journal, folder, skip_segments=True):
        top, _, rest = relative.partition("/")
        if top in _TALENT_FOLDERS and _has_suffix(rest, ".md", ".json"):
            found.append(Output(file, _facet_of(rest)))
        elif _has_suffix(relative, ".md"):
            found.append(Output(file))
    return found


def segment_outputs(journal: Journal, segment: Segment) -> list[Output]:
    return list(outputs_among(files_under(journal, segment.path), journal.has_chronicle))


def outputs_among(
    segment_files: Iterable[tuple[str, os.DirEntry[str]]], has_chronicle: bool
) -> Iterator[Output]:
    for relative, file in segment_files:
        if relative in _NOT_OUTPUTS or ("/" not in relative and form_of(relative)):
            continue
        top, _, rest = relative.partition("/")
        if top in _TALENT_FOLDERS:
            if _has_suffix(rest, ".md", ".json"):
                yield Output(file, _facet_of(rest))
        # With chronicle/, the JSON beside a transcript is the recorder's own data.
        elif _has_suffix(relative, ".md") or (not has_chronicle and _has_suffix(relative, ".json")):
            yield Output(file, _facet_of(relative))


def facet_outputs(journal: Journal, facet: str) -> list[Output]:
    """The Markdown in a facet's folder."""
    files = files_under(journal, journal.confine(journal.facet_dir(facet), "facet"))
    return [Output(file, facet) for relative, file in files if _has_suffix(relative, ".md")]


def undated_outputs(journal: Journal) -> list[Output]:
    """What lies in facets' folders and in outputs/."""
    found = []
    if journal.holds(journal.facets_dir):
        for folder in entries(journal, journal.facets_dir):
            found += facet_outputs(journal, folder.name)
    if journal.holds(journal.outputs_dir):
        files = files_under(journal, journal.outputs_dir)
        found += [Output(file) for name, file in files if _has_suffix(name, ".md", ".json", ".txt")]
    return found


def _has_suffix(name: str, *suffixes: str) -> bool:
    return name.lower().endswith(suffixes)


def _facet_of(relative: str) -> str:
    return relative.partition("/")[0] if "/" in relative else ""

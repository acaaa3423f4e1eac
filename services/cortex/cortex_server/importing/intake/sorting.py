"""Decides which files to read and in what format, which to pass over, and which to refuse."""

import contextlib
import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

import structlog

from cortex_common.errors import CortexError, InvalidInput

from .. import formats
from ..formats.audio import AUDIO
from ..ledger.catalog import FileRecord
from ..reading.file import File, Options
from ..reading.format import Format
from .archives import DAMAGE, DAMAGED, Archives, is_archive
from .items import Item

# In a folder, other text is code, settings or data.
_NOTE_SUFFIXES = ("", ".txt", ".text", ".md", ".markdown", ".org", ".rst", ".adoc")
# In a folder, a file like this was meant to be read, so it is refused if it cannot be.
_RECORD_SUFFIXES = (
    *_NOTE_SUFFIXES[1:],
    ".json",
    ".jsonl",
    ".ndjson",
    ".xml",
    ".vtt",
    ".srt",
    ".zip",
)
# What people send each other, as opposed to what a program exports.
_ATTACHMENTS = ("audio", "pdf", "word", "html", "unsupported")
_VAULT = re.compile(r"(.*?)/(\.obsidian(/|$)|logseq/config\.edn$)")
_OTHER_ARCHIVES = (b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ", b"BZh91AY")
_SIDE_FILE = "an export's side file"
log = structlog.get_logger()


@dataclass(eq=False)
class Sorted:
    """Read it if it has a `format`, and its item neither an `error` nor a reason to pass over."""

    item: Item
    format: Format | None = None
    # Its source's last version, if these are the same bytes.
    known: FileRecord | None = None
    # It came along with an export, so it is no failure if it cannot be read.
    is_attachment: bool = False


@contextlib.contextmanager
def guarded(item: Item) -> Iterator[None]:
    """Whatever goes wrong with a file costs only that file."""
    try:
        yield
    except CortexError as error:
        item.error = error
    except DAMAGE:
        item.error = InvalidInput(DAMAGED)
    except OSError as error:
        item.error = InvalidInput(f"Cannot read it: {error.strerror or error}.")
    except Exception:
        log.exception("reading a file failed")
        item.error = CortexError("A bug in Cortex kept it from being read. Its log has the trace.")


class Sorter:
    def __init__(
        self, options: Options, archives: Archives, last_version: Callable[[str], FileRecord | None]
    ) -> None:
        self._options, self._archives, self._last_version = options, archives, last_version
        self._by_name: dict[str, Item] = {}
        self._shared: dict[str, Any] = {}

    def sort(self, items: Sequence[Item]) -> list[Sorted]:
        """With each archive's files in its place."""
        found = list(self._recognised(items, []))
        _pass_over_side_files(found)
        _pass_over_transcribed(found)
        # A transcriber saves the same words with and without times, and the first is kept.
        found.sort(key=lambda one: one.item.in_folder and one.format is formats.BY_NAME["text"])
        return [one for one in found if not one.item.is_seen]

    def file_of(self, item: Item) -> File:
        def beside(relative: str) -> File | None:
            other = self._by_name.get(posixpath.normpath(f"{item.name}/../{relative}"))
            return self.file_of(other) if other else None

        return File(
            item.path, item.size, item.open, self._options, item.modified, beside, self._shared
        )

    def _recognised(self, items: Sequence[Item], outer: list[Item]) -> Iterator[Sorted]:
        self._by_name |= {item.name: item for item in items if not (item.passed_over or item.error)}
        for item in items:
            one, members = Sorted(item, item.format), None
            if not (item.passed_over or item.error or item.format):
                with guarded(item):
                    members = self._recognise(one, outer)
            yield from self._recognised(members, [*outer, item]) if members else [one]

    def _recognise(self, one: Sorted, outer: list[Item]) -> list[Item]:
        """Gives the members, if it is an archive."""
        item, last = one.item, self._last_version(one.item.name)
        if last and (item.is_seen or last.stamp == item.stamped()):
            one.known, one.format = last, formats.BY_NAME.get(last.format)
            if one.format:
                return []
        file = self.file_of(item)
        if (
            not file.size
            or (file.opening.isspace() and file.text.isspace())
            or _is_only_a_mark(file)
        ):
            return _decline(item, "empty", "The file is empty, so there is nothing to import.")
        one.format = formats.recognise(file)
        if not one.format and is_archive(file.head) and not item.is_seen:
            members = self._archives.members(item, outer)
            return members or _decline(item, "empty", "The ZIP is empty.")
        is_generic = not one.format or one.format.name == "text"
        expected = _NOTE_SUFFIXES if one.format else _RECORD_SUFFIXES
        if item.in_folder and is_generic and file.suffix not in expected:
            item.passed_over = "not a kind of file that is imported"
            return []
        if not one.format:
            raise InvalidInput(_why_unknown(file))
        return []


def _is_only_a_mark(file: File) -> bool:
    return file.head in (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")


def _decline(item: Item, reason: str, refusal: str) -> list[Item]:
    if not item.in_folder:
        raise InvalidInput(refusal)
    item.passed_over = reason
    return []


def _why_unknown(file: File) -> str:
    if file.head.startswith(_OTHER_ARCHIVES) or file.head[257:262] == b"ustar":
        return "This is an archive, but not a ZIP. Unpack it, and import the folder."
    if not file.opening:
        return "This is not a text file, nor in a format that Cortex reads. Export it as text."
    if file.opening.lstrip().startswith("<"):
        return "This is XML or other markup of an unknown shape. Export it as text, HTML or PDF."
    return (
        "This is JSON of an unknown shape, or broken. Write one JSON object a line, like "
        '{"timestamp": "2026-03-04 09:30", "speaker": "Ann", "text": "Hello"}.'
    )


def _pass_over_side_files(found: Iterable[Sorted]) -> None:
    inside = [one for one in found if one.item.in_folder]
    # By an export's root: the globs of its side files, and the formats of the records in it.
    globs, kinds = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    twins, others = set[str](), list[Sorted]()
    for one in inside:
        if not (one.format and one.format.side_files):
            others.append(one)
            continue
        path = PurePosixPath(one.item.name)
        root = str(path.parents[min(one.format.depth, len(path.parents) - 1)])
        kinds[root].add(one.format.name)
        globs[root].update(one.format.side_files)
        named = (glob for glob in one.format.side_files if "{stem}" in glob)
        twins.update(f"{root}/{glob.format(stem=path.stem)}".lower() for glob in named)
    for one in others:
        item = one.item
        if item.name.lower() in twins or any(
            fnmatchcase(item.name.removeprefix(f"{root}/").lower(), glob)
            for root in _folders_of(item)
            for glob in globs.get(root, ())
        ):
            item.passed_over, item.error = item.passed_over or _SIDE_FILE, None
        if one.format and one.format.name not in _ATTACHMENTS and not item.passed_over:
            kinds[posixpath.dirname(item.name)].add(one.format.name)
    owned = {root for root in globs if len(kinds[root]) == 1}
    owned.update(vault[1] for one in inside if (vault := _VAULT.match(one.item.name)))
    for one in others:
        if not owned.isdisjoint(_folders_of(one.item)):
            _attach(one)


def _folders_of(item: Item) -> Iterator[str]:
    return map(str, PurePosixPath(item.name).parents)


def _attach(one: Sorted) -> None:
    item = one.item
    if one.format is AUDIO and not item.passed_over:
        item.passed_over = "an export's audio, which is transcribed only if you name it"
    elif not one.format and item.error and item.path.suffix.lower() in (".json", ".xml"):
        item.passed_over, item.error = _SIDE_FILE, None
    one.is_attachment = bool(one.format and one.format.name in _ATTACHMENTS)


def _pass_over_transcribed(found: Sequence[Sorted]) -> None:
    """A recording that has a transcript beside it, as talk.m4a has talk.vtt or talk.m4a.srt."""
    stems = set()
    for one in found:
        if one.format and one.format.name not in (*_ATTACHMENTS, "markdown"):
            stem = posixpath.splitext(one.item.name)[0]
            stems |= {stem, re.sub(r"\.[A-Za-z]\w*$", "", stem)}
    for item in (one.item for one in found if one.format is AUDIO and one.item.in_folder):
        if posixpath.splitext(item.name)[0] in stems:
            item.passed_over = item.passed_over or "audio that has a transcript beside it"

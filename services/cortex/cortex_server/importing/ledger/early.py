"""What was imported before there was a catalog.

Such a file has a receipt, `imports/<fingerprint of its text>.json`, and that fingerprint in the
marks of its segments. Many were misread: a chat's export, say, became one note.
"""

import contextlib
import hashlib
from collections import defaultdict

from pydantic import AwareDatetime, BaseModel, ValidationError

from cortex_common.errors import InvalidInput

from ...journal import days
from ...journal.marks import read_mark
from ...journal.paths import Journal
from ..reading.file import File
from . import segments
from .catalog import Catalog, ThreadRecord
from .overlap import anchors
from .rows import digest, fingerprint, plain, wall_of
from .version import Version

# No larger file could be imported then.
MAX_BYTES = 16 * 2**20
PROSE_FORMATS = ("text", "markdown")


class _Receipt(BaseModel):
    name: str
    format: str
    start: AwareDatetime
    stream: str
    facet: str


def adopt(journal: Journal, catalog: Catalog) -> None:
    """Enter each of them that the catalog lacks. Nothing of theirs is changed."""
    receipts = {}
    for path in journal.import_catalog.parent.glob("*.json"):
        if path.stem not in catalog.threads:
            with contextlib.suppress(ValidationError, InvalidInput):
                text = days.read_content(journal, path).text
                receipts[path.stem] = _Receipt.model_validate_json(text)
    marked = defaultdict[str, list[str]](list)
    for day in days.list_days(journal) if receipts else ():
        with contextlib.suppress(InvalidInput):
            for segment in days.segments(journal, day):
                path = segment.path.relative_to(journal.days_dir)
                marked[read_mark(segment.path).thread].append(str(path))
    for key, receipt in receipts.items():
        catalog.put(_record(journal, key, receipt, marked[key]))


def text_of(file: File) -> str:
    """Empty if it could not have been imported then."""
    if file.size <= MAX_BYTES and file.opening:
        with contextlib.suppress(InvalidInput):
            return file.text
    return ""


def key_of(text: str) -> str:
    return hashlib.sha256(plain(text).encode()).hexdigest()


def misread(version: Version, catalog: Catalog) -> list[ThreadRecord]:
    """Those that may be this file, or an older version of it, as it was then read."""
    if not version.early_key or version.is_one_note:
        return []
    named = [r for r in catalog.with_clues([version.path.name]) if r.is_early]
    others = [
        catalog.threads.get(version.early_key),
        *catalog.with_clues([_opening(version.text())]),
    ]
    found = {r.key: r for r in [*named, *others] if r and r.is_early}
    return [
        record
        for key, record in found.items()
        if record.kind == "note"
        or record.format != version.format
        or (key == version.early_key and record in named)
    ]


def _opening(text: str) -> str:
    """A grown export opens as it did, whatever it is called."""
    return digest(plain(text[:2000].strip().partition("\n")[0]))


def _record(journal: Journal, key: str, receipt: _Receipt, paths: list[str]) -> ThreadRecord:
    stored = list[segments.Stored]()
    for path in paths:
        with contextlib.suppress(InvalidInput):
            stored += filter(None, [segments.load(journal, path, key)])
    rows = [row for segment in stored for row in segment.rows]
    is_prose = receipt.format in PROSE_FORMATS
    return ThreadRecord(
        key=key,
        kind="note" if is_prose else "recording",
        format=receipt.format,
        title="",
        sources=[receipt.name],
        stream=receipt.stream,
        facet=receipt.facet,
        start=stored[0].start if is_prose and stored else wall_of(receipt.start),
        segments={segment.path: len(segment.rows) for segment in stored},
        words=fingerprint(rows),
        anchors=() if is_prose else anchors(rows),
        is_early=True,
        opening=_opening(rows[0].text) if is_prose and rows else "",
    )

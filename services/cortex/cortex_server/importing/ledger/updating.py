"""Brings stored threads up to date with their arriving versions, in a draft."""

import secrets
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from cortex.v1.journal_pb2 import EntryCounts

from ...journal.marks import Mark
from . import early, matching, overlap
from .arrival import Arrival
from .catalog import Catalog, FileRecord, ThreadRecord
from .cutting import distribute
from .draft import Draft
from .likeness import is_among, likeness
from .merging import Changes, merge
from .rows import Row, joined, wall_of
from .segments import Stored
from .version import Version

DEFAULT_STREAM = "import"
# A chat with no more segments than this is compared whole, in case a message has a new date.
_SHORT_CHAT = 30


class Outcome(NamedTuple):
    # As it was placed.
    arrival: Arrival
    counts: EntryCounts
    was_known: bool
    # An earlier text of its source that is like it, and yet was not replaced.
    lookalike: ThreadRecord | None


@dataclass(frozen=True)
class Updater:
    catalog: Catalog
    draft: Draft
    # As they were asked for. Without them, a thread's new segments go where its first did.
    stream: str
    facet: str

    def put(self, arrival: Arrival, version: Version) -> Outcome:
        matches, twin = self._find(arrival, version), None
        found, parts = next(iter(matches), None), matches[1:]
        if found:
            arrival = matching.placed(arrival, found, version)
        elif version.is_one_note and version.may_replace:
            twin = matching.lookalike(arrival, version, self.catalog, self._rows_of)
        record = found or self._new_record(arrival, version)
        counts, is_stale = EntryCounts(), _is_stale(arrival, record, version)
        if not (found and self._is_current(found, arrival, version, is_stale)):
            counts = self._merge(record, arrival, self._lacking(arrival, parts), version, is_stale)
            record = _brought_up_to(record, arrival, version)
        if not is_stale and _takes_title(record, arrival, version):
            counts.updated += bool(record.title) and not (counts.added or counts.updated)
            record = replace(record, title=arrival.title)
            self.draft.retitle(record.key)
        counts.unchanged = max(0, len(arrival.rows) - counts.added - counts.updated)
        for brought in [record, *parts]:
            self._enter(brought, version)
        return Outcome(arrival, counts, bool(found), twin)

    def finish(self, version: Version, record: FileRecord) -> bool:
        """The file has been read to its end. True if it takes the place of an earlier reading."""
        self.draft.conclude_with(record)
        if not version.may_replace:
            return False
        superseded = [*self._recast(version), *self._misread(version)]
        segments = [s for old in superseded for s in self.draft.segments_of(old, None)]
        for stored in segments:
            stored.rows = []
            self.draft.change(stored)
        return bool(segments)

    def _find(self, arrival: Arrival, version: Version) -> list[ThreadRecord]:
        """The stored thread that it is a version of, and then any more parts of the same chat."""
        looking = arrival, version, self.catalog, self._rows_of
        if arrival.key:
            record = self.catalog.threads.get(arrival.key)
            return [record] if record and self.draft.has_any(record) else []
        if arrival.thread.kind == "chat" and (parts := overlap.parts_of(*looking)):
            return parts
        found = matching.copy_of(*looking)
        if arrival.thread.kind == "chat":
            # No message has its time, so this is a file that was moved by a request, or misread.
            is_moved = found and (found.asked or found.is_early) and version.has_brought(found)
            return [found] if found and is_moved else []
        found = found or (matching.edit_of(*looking) if version.may_replace else None)
        found = found or matching.part_of(*looking)
        return [found] if found else []

    def _lacking(self, arrival: Arrival, parts: Iterable[ThreadRecord]) -> list[Row]:
        """Its messages that the chat's other parts do not have."""
        rows = arrival.rows
        for part in parts:
            stored = self._rows_of(part, overlap.days_around(rows))
            rows = merge(stored, rows, "chat", may_replace=True).added
        return rows

    def _enter(self, record: ThreadRecord, version: Version) -> None:
        if version.listed_as not in record.sources:
            # All that an early import had was a name, which a source improves on.
            kept = [] if record.is_early and version.may_replace else record.sources
            sources = [*(name for name in kept if name not in version.gone), version.listed_as]
            record = replace(record, sources=sources, is_early=False)
        if record != self.catalog.threads.get(record.key):
            self.catalog.put(record)
        version.threads[record.key] = record.words

    def _recast(self, version: Version) -> list[ThreadRecord]:
        """A note that has become a diary of several, or the notes of a diary that is now one."""
        last = self.catalog.files.get(version.source)
        if not last or not {last.format, version.format} <= {*early.PROSE_FORMATS}:
            return []
        if (len(last.threads) == 1) == version.is_one_note:
            return []
        records = [r for r in self.catalog.still_held(last.key) if r.key not in version.threads]
        old, new = "\n".join(self._text_of(record) for record in records), version.text()
        is_same = is_among(old, [new]) if version.is_one_note else likeness(old, new)
        return records if is_same else []

    def _misread(self, version: Version) -> Iterator[ThreadRecord]:
        """The early imports that the version did not match, although it has all their words."""
        for old in early.misread(version, self.catalog):
            if old.key in version.threads:
                continue
            # A note was the file as it stood, with its markup. Of others only the words were kept.
            new = (self._text_of(self.catalog.threads[key]) for key in version.threads)
            texts = [version.text()] if old.kind == "note" else new
            if old.key == version.early_key or is_among(self._text_of(old), texts):
                yield old

    def _text_of(self, record: ThreadRecord) -> str:
        return joined(self._rows_of(record, None))

    def _rows_of(self, record: ThreadRecord, days: Collection[str] | None) -> list[Row]:
        return [row for stored in self.draft.segments_of(record, days) for row in stored.rows]

    def _new_record(self, arrival: Arrival, version: Version) -> ThreadRecord:
        return ThreadRecord(
            key=arrival.key or secrets.token_hex(12),
            kind=arrival.thread.kind,
            format=version.format,
            title=arrival.title,
            sources=[],
            stream=self.stream or DEFAULT_STREAM,
            facet=self.facet,
            start=wall_of(arrival.start.at),
        )

    def _is_current(
        self, record: ThreadRecord, arrival: Arrival, version: Version, is_stale: bool
    ) -> bool:
        """A copy in another format has the same words, but perhaps not their speakers or times."""
        if arrival.thread.kind == "note" and record.kind != "note":
            return True
        if is_stale and arrival.thread.is_complete:
            return True
        is_copy = arrival.thread.kind != "chat" and arrival.words and arrival.words == record.words
        is_copy = is_copy and not version.has_brought(record)
        return bool(is_copy or record.digest == arrival.digest) and self.draft.is_whole(record)

    def _merge(
        self,
        record: ThreadRecord,
        arrival: Arrival,
        rows: list[Row],
        version: Version,
        is_stale: bool,
    ) -> EntryCounts:
        """Counts what is added and what is updated."""
        kind, start = arrival.thread.kind, wall_of(arrival.start.at)
        is_long = kind == "chat" and not record.is_early and len(record.segments) > _SHORT_CHAT
        held = self.draft.segments_of(record, overlap.days_around(rows) if is_long else None)
        moved = start - record.start if arrival.is_relative else 0
        stored = [row for segment in held for row in segment.rows]
        if moved:
            stored = [row._replace(wall=row.wall + moved) for row in stored]
        changes = merge(stored, rows, kind, may_replace=version.may_replace or is_stale)
        if is_stale:
            changes = Changes(changes.added)
        elif version.may_replace and (
            arrival.thread.is_complete or record.key == version.early_key
        ):
            # If it is the very text of an early import, whatever does not match was misread.
            changes.replaced |= dict.fromkeys(changes.missing)
        homeless = self._replace(held, stored, changes)

        def new(first: int) -> Stored:
            about = arrival.thread.about if first <= start else {}
            imported = {"name": version.path.name, "format": version.format}
            header = {"imported": imported | ({"about": about} if about else {})}
            segment = Stored(
                Mark(thread=record.key, title=record.title), kind == "note", first, [], header
            )
            return self.draft.add(segment, self.stream or record.stream, self.facet or record.facet)

        for segment in distribute([*homeless, *changes.added], kind, start, held, new):
            self.draft.change(segment)
        gone = list(changes.replaced.values()).count(None)
        return EntryCounts(
            added=max(0, len(changes.added) - gone),
            updated=len(changes.replaced) + (changes.unchanged if moved else 0),
        )

    def _replace(self, held: list[Stored], stored: list[Row], changes: Changes) -> list[Row]:
        """Put each row's new version in its place. Gives those whose time has changed."""
        homeless, position = list[Row](), 0
        for segment in held:
            kept = list[Row]()
            for old in segment.rows:
                if row := changes.replaced.get(position, stored[position]):
                    (kept if row.wall == old.wall else homeless).append(row)
                position += 1
            if kept != segment.rows:
                segment.rows = kept
                self.draft.change(segment)
        return homeless


def _brought_up_to(record: ThreadRecord, arrival: Arrival, version: Version) -> ThreadRecord:
    start, has_anchors = arrival.start, arrival.thread.kind == "chat" and not arrival.key
    if start.day_source != matching.EARLIER:
        is_asked, instant = start.day_source == "request", start.at.timestamp()
        record = replace(record, stated=start.stated, asked=is_asked, instant=instant)
    return replace(
        record,
        kind=arrival.thread.kind,
        format=version.format,
        start=wall_of(start.at),
        # Unless it replaced what differed, a later import with a source has still to do so.
        digest=arrival.digest if version.may_replace or not record.sources else "",
        revised=max(record.revised, arrival.revised),
        made=max(record.made, arrival.made),
        words=arrival.words,
        anchors=overlap.anchors(arrival.rows, record.anchors) if has_anchors else (),
    )


def _is_stale(arrival: Arrival, record: ThreadRecord, version: Version) -> bool:
    """Whether a newer version is stored. A mere hint does not count against the same source."""
    if arrival.revised and record.revised:
        return arrival.revised < record.revised
    return 0 < arrival.made < record.made and not version.has_brought(record)


def _takes_title(record: ThreadRecord, arrival: Arrival, version: Version) -> bool:
    """A note that is renamed has a new title. A chat's export is renamed by each download."""
    if not version.may_replace or arrival.title in ("", record.title):
        return False
    is_renamed_note = arrival.thread.kind == record.kind == "note"
    return bool(arrival.key or is_renamed_note or not record.title) or version.has_brought(record)

"""Finds the stored note or recording of which an arriving one, that has no id, is a version."""

from dataclasses import replace
from pathlib import PurePosixPath

from ..reading.dating import Start
from .arrival import Arrival
from .catalog import Catalog, ThreadRecord, start_clue
from .likeness import HIGH, LOW, USUAL, is_among, likeness
from .rows import clock_of, day_of, joined
from .version import Load, Version

EARLIER = "earlier_import"
# Of the notes that one file has at one time.
_EDIT_CANDIDATES = 20


def copy_of(
    arrival: Arrival, version: Version, catalog: Catalog, load: Load
) -> ThreadRecord | None:
    """The thread that has the same words, from any source."""
    copies = catalog.with_clues([arrival.words + arrival.start.stated[:8]])
    for record in [*version.earlier(arrival, catalog), *copies]:
        if (
            record.words == arrival.words
            # A note has no times to offer a recording.
            and (record.kind != "note" or arrival.thread.kind == "note")
            and record.key not in version.threads
            and _is_same_occasion(arrival, record, version, is_exact=True)
            and not _is_another_note(arrival, record, version)
            and load(record, None)
        ):
            return record
    return None


def edit_of(
    arrival: Arrival, version: Version, catalog: Catalog, load: Load
) -> ThreadRecord | None:
    """The thread of its source's last version that it is most like, if it is an edit of any."""
    candidates = [
        record
        for record in version.earlier(arrival, catalog)
        if record.kind == arrival.thread.kind
        and not version.shares(record)
        and _is_same_occasion(arrival, record, version, is_exact=False)
    ]
    alike = [
        (_score(arrival, record, version, joined(load(record, None))), record)
        for record in candidates[:_EDIT_CANDIDATES]
    ]
    score, best = max(alike, key=lambda pair: pair[0], default=(0, None))
    return best if score else None


def part_of(
    arrival: Arrival, version: Version, catalog: Catalog, load: Load
) -> ThreadRecord | None:
    """A recording from any source that starts when it does, and that it has grown from or into."""
    text, clue = joined(arrival.rows), start_clue(arrival.thread.kind, arrival.start.stated)
    for record in catalog.with_clues([clue]):
        old = joined(load(record, None))
        if old and (is_among(old, [text]) or is_among(text, [old])):
            return record
    return None


def lookalike(
    arrival: Arrival, version: Version, catalog: Catalog, load: Load
) -> ThreadRecord | None:
    """For a note that is neither a copy nor an edit: its last version, if that is still like it."""
    text, earlier = joined(arrival.rows), version.earlier(arrival, catalog)
    own = (record for record in earlier if version.has_brought(record))
    return next((record for record in own if likeness(joined(load(record, None)), text)), None)


def placed(arrival: Arrival, record: ThreadRecord, version: Version) -> Arrival:
    """A thread stays where it is, unless more is now known of when it began."""
    if not arrival.is_relative:
        return arrival
    stated, is_asked = arrival.start.stated, arrival.start.day_source == "request"
    is_better = len(stated) > len(record.stated) or (arrival.key and not _agree(stated, record))
    # A day alone says nothing against the time that it has.
    is_news = not f"{clock_of(record.start):%Y%m%d %H%M%S}".startswith(stated)
    if version.may_replace and is_better and is_news and (is_asked or not record.asked):
        return arrival
    at = clock_of(record.start).replace(tzinfo=arrival.zone)
    return replace(arrival, start=Start(at, EARLIER, EARLIER))


def _agree(stated: str, record: ThreadRecord) -> bool:
    return stated.startswith(record.stated) or record.stated.startswith(stated)


def _is_same_occasion(
    arrival: Arrival, record: ThreadRecord, version: Version, *, is_exact: bool
) -> bool:
    """The same words on two days are two entries, so their dates must not contradict."""
    stated, is_asked = arrival.start.stated, arrival.start.day_source == "request"
    if not stated or (_agree(stated, record) and stated[:8] == day_of(record.start)):
        return True
    if not version.has_brought(record):
        return False
    if record.stated:
        # The owner's zone may have changed, or a request may have overruled the file's own date.
        is_overruled = record.asked and not is_asked and (is_exact or arrival.is_relative)
        return is_overruled or arrival.start.at.timestamp() == record.instant
    # Its day was a guess, and has now been given. An early import may have been given one too.
    return (is_exact and not is_asked) if record.is_early else (is_exact or not is_asked)


def _score(arrival: Arrival, record: ThreadRecord, version: Version, old: str) -> float:
    """As `likeness`, by the bar that the rest of the evidence calls for."""
    text, others = joined(arrival.rows), set(record.sources) - {version.listed_as}
    # Another file's note may only be added to: it may have been copied, not renamed.
    if any(PurePosixPath(source).name != version.path.name for source in others):
        return is_among(old, [text]) and likeness(old, text, HIGH)
    if not arrival.is_relative:
        return likeness(old, text, LOW)
    is_doubtful = record.is_early or _is_alone_and_later(arrival, record, version)
    return likeness(old, text, HIGH if is_doubtful else USUAL)


def _is_another_note(arrival: Arrival, record: ThreadRecord, version: Version) -> bool:
    """Under another title, the same words are a renamed note only if nothing speaks against it."""
    if not arrival.thread.kind == record.kind == "note" or arrival.title == record.title:
        return False
    if version.has_brought(record) or record.is_early:
        return False
    return version.shares(record) or _is_alone_and_later(arrival, record, version)


def _is_alone_and_later(arrival: Arrival, record: ThreadRecord, version: Version) -> bool:
    """A lone file that was written on another day may be a script's scratch file."""
    return not version.neighbours and f"{arrival.start.at:%Y%m%d}" != day_of(record.start)

"""What a new version of a thread adds to the stored one, and what it replaces. No I/O."""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from ..reading.threads import Kind
from .likeness import likeness
from .rows import DAY_SECONDS, Row, plain

# An export may give its times in the zone where the phone then was. It takes this many messages,
# all moved by the same quarters of an hour, to show that.
_SHIFTED_MESSAGES = 8
_LARGEST_SHIFT_MINUTES = 14 * 60
# The most messages of one minute that an edited one is compared with.
_EDIT_CANDIDATES = 50
# An utterance of more characters is the same one if it turns up at another time.
_TELLING = 12


@dataclass
class Changes:
    added: list[Row] = field(default_factory=list)
    # By position among the stored rows. None if the row goes, and its words are among the added.
    replaced: dict[int, Row | None] = field(default_factory=dict)
    unchanged: int = 0
    # The positions of the stored rows that the new version does not have. They stay.
    missing: list[int] = field(default_factory=list)


class _Pairing:
    """Pairs each row at most once, so that words which were said twice count twice."""

    def __init__(self, stored: Sequence[Row], new: Sequence[Row], shift: int) -> None:
        moved = [row._replace(wall=row.wall + shift) for row in stored] if shift else stored
        self.stored, self.new = dict(enumerate(moved)), list(new)

    def by(self, key: Callable[[Row], Hashable]) -> list[tuple[int, Row]]:
        """Rows whose key is None are left alone."""
        waiting = defaultdict[Hashable, deque[int]](deque)
        for position, row in self.stored.items() if self.new else ():
            waiting[key(row)].append(position)
        waiting.pop(None, None)
        return self._take(lambda row: found.popleft() if (found := waiting.get(key(row))) else None)

    def edits(self, unit: int) -> list[tuple[int, Row]]:
        """Messages of one speaker and time whose words are alike."""
        waiting = defaultdict[Hashable, list[int]](list)
        for position, row in self.stored.items() if self.new else ():
            if not row.id:
                waiting[row.wall // unit, row.speaker].append(position)

        def partner(row: Row) -> int | None:
            near = [] if row.id else waiting.get((row.wall // unit, row.speaker), [])
            for position in near[:_EDIT_CANDIDATES]:
                old = self.stored[position].text
                if row.text.startswith(old) or likeness(old, row.text):
                    near.remove(position)
                    return position
            return None

        return self._take(partner)

    def take_cut_short(self) -> bool:
        """A file that broke off ends in a part of an entry, which is no edit of it."""
        last = self.new[-1]
        for position, row in self.stored.items():
            is_longer = row.text != last.text and row.text.startswith(last.text)
            if row.wall == last.wall and not (row.id or last.id) and is_longer:
                del self.stored[position], self.new[-1]
                return True
        return False

    def _take(self, partner: Callable[[Row], int | None]) -> list[tuple[int, Row]]:
        pairs, left = [], []
        for row in self.new:
            if (position := partner(row)) is None:
                left.append(row)
            else:
                del self.stored[position]
                pairs.append((position, row))
        self.new = left
        return pairs


def merge(stored: Sequence[Row], new: Sequence[Row], kind: Kind, *, may_replace: bool) -> Changes:
    """Unless it `may_replace`, new words go beside the old, and other changes are dropped."""
    if not stored:
        return Changes(list(new))
    pairing = _Pairing(stored, new, _shift(stored, new) if kind == "chat" else 0)
    # Android's exports give no seconds, and an iPhone's do.
    has_seconds = all(any(row.wall % 60 for row in side) for side in (stored, new))
    unit = 60 if kind == "chat" and not has_seconds else 1

    def identity(row: Row) -> Hashable:
        return row.id if row.id or kind == "note" else None

    def words(row: Row) -> Hashable:
        return (row.wall // unit if identity(row) is None else row.id), plain(row.text)

    def everything(row: Row) -> Hashable:
        return words(row), row.speaker, identity(row) is None or row.wall

    changes = Changes(unchanged=len(pairing.by(everything)))
    reworked = pairing.by(words)
    if kind != "note" and pairing.new and pairing.new[-1] is new[-1]:
        changes.unchanged += pairing.take_cut_short()
    if may_replace:
        if kind == "chat":
            # Two accounts may number their messages with one person alike.
            reworked += pairing.by(
                lambda row: (row.id, row.wall // DAY_SECONDS) if row.id else None
            )
            reworked += pairing.edits(unit)
        elif kind == "recording":
            reworked += pairing.by(lambda row: row.text if len(row.text) > _TELLING else None)
            reworked += pairing.by(lambda row: row.wall)
        else:
            reworked += pairing.by(identity)
        for position, row in reworked:
            changes.replaced[position] = row
        if kind == "recording":
            for position in _spoken_over(pairing.stored, [*pairing.new, *(r for _, r in reworked)]):
                changes.replaced[position] = None
                del pairing.stored[position]
    else:
        changes.unchanged += len(reworked)
    changes.added, changes.missing = pairing.new, list(pairing.stored)
    return changes


def _spoken_over(stored: dict[int, Row], new: Sequence[Row]) -> list[int]:
    """The stored utterances whose time is now another's, as after a second transcription."""
    spans = sorted((row.wall, row.wall + max(row.seconds, 1)) for row in new)
    starts, reach = [start for start, _ in spans], list(accumulate((e for _, e in spans), max))
    return [
        position
        for position, row in stored.items()
        if (earlier := bisect_left(starts, row.wall + max(row.seconds, 1)))
        and reach[earlier - 1] > row.wall
    ]


def _shift(stored: Sequence[Row], new: Sequence[Row]) -> int:
    """By how many seconds the whole chat has moved."""
    before, after = _said_once(stored), _said_once(new)
    moves = Counter(after[text] - before[text] for text in before.keys() & after.keys())
    for minutes, count in moves.most_common(1):
        is_zone = minutes % 15 == 0 and abs(minutes) <= _LARGEST_SHIFT_MINUTES
        if is_zone and count >= _SHIFTED_MESSAGES:
            return minutes * 60 if count * 2 > moves.total() else 0
    return 0


def _said_once(rows: Sequence[Row]) -> dict[str, int]:
    counts = Counter(row.text for row in rows)
    return {row.text: row.wall // 60 for row in rows if counts[row.text] == 1 and not row.id}

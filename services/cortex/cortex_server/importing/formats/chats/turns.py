"""A conversation with an assistant: a tree of turns, whose order is surer than their times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from ...reading.file import File
from ...reading.json_values import as_objects, as_text
from ...reading.threads import Entry, Thread
from .json_chats import PART_SIZE


@dataclass(frozen=True, slots=True)
class Turn:
    """One that is not shown has no text, and still links its parent to its children."""

    id: str
    parent: str
    at: datetime | None
    speaker: str
    text: str


def text_blocks(content: object) -> list[str]:
    """The words of a message from Claude, without its thinking and its use of tools."""
    return [as_text(b.get("text")) for b in as_objects(content) if b.get("type") == "text"]


def last_branch(turns: Sequence[Turn], leaf: str) -> list[Turn]:
    """The turns that lead to `leaf`, or else to the latest. The others were edited or retried.

    A missing turn cuts the tree in pieces, and then each piece gives a branch.
    """
    by_id = {turn.id: turn for turn in turns}
    parents = {turn.parent for turn in turns}
    roots: dict[str, str] = {}
    ends: dict[str, Turn] = {}
    for turn in sorted(turns, key=lambda t: (t.id == leaf, t.id not in parents, _seconds(t))):
        path = _ancestry(turn, by_id, roots)
        top = path[-1] if path else turn
        root = roots.get(top.id) or roots.get(top.parent) or top.parent or top.id
        roots.update((step.id, root) for step in path)
        ends[root] = turn
    branches = [_ancestry(end, by_id, {})[::-1] for end in ends.values()]
    branches.sort(key=lambda branch: next(filter(None, map(_seconds, branch)), 0))
    return [turn for branch in branches for turn in branch]


def threads_of(
    turns: Sequence[Turn],
    file: File,
    *,
    id: str,
    title: str,
    began: datetime | None = None,
    revised: datetime | None = None,
) -> Iterator[Thread]:
    """Answers are often stamped before their question, so no time may be before the last."""
    said = [turn for turn in turns if turn.text.strip()]
    first = next((turn.at for turn in said if turn.at), None)
    at = min(filter(None, (began, first)), default=revised)
    if said and not at:
        file.warn("A conversation has no times, so it was dated by its file.")
    entries = []
    for turn in said:
        at = max(at, turn.at) if at and turn.at else at
        entries.append(Entry(turn.text.strip(), at or 0.0, turn.speaker, turn.id))
    size = PART_SIZE if id else len(entries) + 1
    for start in range(0, len(entries), size):
        yield Thread("chat", entries[start : start + size], title, id, revised)


def _ancestry(turn: Turn, by_id: dict[str, Turn], known: dict[str, str]) -> list[Turn]:
    """The turn and those above it, as far as the first that is `known` or that comes again."""
    path: dict[str, Turn] = {}
    step: Turn | None = turn
    while step and step.id not in path and step.id not in known:
        path[step.id] = step
        step = by_id.get(step.parent)
    return list(path.values())


def _seconds(turn: Turn) -> float:
    return turn.at.timestamp() if turn.at else 0

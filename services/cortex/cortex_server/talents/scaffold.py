"""The first version of a new talent."""

import re

from cortex_common.errors import InvalidInput, NotReady, quoted

from ..journal.paths import Journal
from ..journal.writing import write_at
from .library import SHARED_PROMPT, TalentLibrary
from .talent import Talent

_STARTERS = {
    "cogitate": """\
---
description: Say here what this talent is for.
type: cogitate
tools: [search_journal, read_transcript, read_output]
# For the strongest model, or 3 for the cheapest:
# tier: 1
---

Help $preferred with the request. Search the journal before you answer, and give the day and time
of each fact.
""",
    "generate": """\
---
description: Say here what this talent writes.
type: generate
output: md
# For the strongest model, or 3 for the cheapest:
# tier: 1
# To have it run every night:
# schedule: daily
# priority: 50
---

$daily_preamble

List the three things from it that $preferred would most want to remember, each with its time.
""",
}


def create_talent(journal: Journal, library: TalentLibrary, name: str, kind: str) -> Talent:
    if not re.fullmatch(r"[^\W_][\w-]{0,63}", name) or len(name.encode()) > 190:
        raise InvalidInput(
            f"name: {quoted(name)} cannot name a talent. Use up to 64 letters, digits, - and _."
        )
    if not (starter := _STARTERS.get(kind.strip().lower() or "cogitate")):
        raise InvalidInput(f"type: {quoted(kind)} is not a type. Use cogitate or generate.")
    if name.casefold() == SHARED_PROMPT:
        raise InvalidInput("name: 'journal' is the shared system prompt. Choose another name.")
    # A new file would hide a built-in talent of its name, or be hidden by one from --talents.
    for talent in library.all():
        if talent.name.casefold() == name.casefold():
            raise NotReady(
                f"name: the talent {talent.name!r} exists already, in {talent.path}. Choose "
                f"another name, or edit your own version in {journal.talent_dir}."
            )
    path = journal.talent_dir / f"{name}.md"
    try:
        write_at(path, 0, starter.encode())
    except OSError as error:
        raise NotReady(f"Cannot write {path}: {error.strerror}.") from None
    return library.get(name)

"""The file that a run's answer is saved in, and its format."""

import difflib
import hashlib
from pathlib import Path

from cortex.v1.request_pb2 import Request
from cortex_common.errors import InvalidInput, NotFound, quoted, suggest

from ..journal.days import find_segment
from ..journal.facets import list_facets
from ..journal.paths import Journal
from ..journal.transcripts import form_of
from ..talents.talent import BARE, Talent


def output_format(talent: Talent, request: Request) -> str:
    if request.schema_json:
        return "json"
    by_path = "json" if request.output_path.endswith(".json") else "md"
    return request.output or talent.output or (by_path if request.output_path else "")


def output_file(journal: Journal, talent: Talent, request: Request, today: str) -> Path | None:
    if request.output_path:
        return journal.check_output_path(request.output_path)
    follows_up = talent.type == "generate" and request.session_id
    wanted = not follows_up and (request.output or talent.output)
    if not wanted or talent.name == BARE or request.HasField("fork_from"):
        return None
    day, folder = request.day or today, None
    if request.segment and not request.span:
        segment = find_segment(journal, day, request.segment, request.stream)
        unmade = journal.day_dir(day) / request.stream / request.segment
        folder = segment.path if segment else unmade
    extension = output_format(talent, request)
    if span := sorted(set(request.span)):
        # In the day's own file, a part of the day would pass for the whole.
        extension = (
            f"{span[0]}.{hashlib.sha256(' '.join(span).encode()).hexdigest()[:8]}.{extension}"
        )
    path = journal.output_file(talent.name, extension, day, folder, request.facet)
    return journal.confine(path, "output")


def check_output(journal: Journal, path: Path, request: Request) -> None:
    name = path.name.lower()
    if form_of(name) or name == "facet.json" or name.endswith(".jsonl"):
        raise InvalidInput(
            f"output_path: {quoted(path.name)} is named like the journal's own material, which an "
            "output must not replace. Choose another name, ending in .md or .json."
        )
    if request.facet and not journal.facet_dir(request.facet).is_dir():
        slugs = [facet.slug for facet in list_facets(journal)]
        if difflib.get_close_matches(request.facet.lower(), slugs):
            hint = suggest(request.facet, slugs)
            raise NotFound(
                f"facet: there is no facet {quoted(request.facet)}.{hint} If it is a new one, add "
                "it with `cortex facets add`."
            )

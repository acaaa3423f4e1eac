"""The tools that read a transcript or an output in full."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from pydantic import Field

from cortex_common.errors import InvalidInput, NotFound, quoted, some_of, suggest

from ..journal import days, outputs, transcripts
from ..journal.paths import SEGMENT, Journal, check_day, check_folder_name, check_segment
from .tool import Arguments, Result, Tool, ToolContext, in_thread

# A busy day is longer than a tool result may be. Stopping between segments lets a model go on.
DAY_CHARACTERS = 100_000
_NAMES_SHOWN = 20


class TranscriptArguments(Arguments):
    day: str = Field(description="YYYYMMDD, today or yesterday.")
    segment: str = Field("", description="One segment, like 090000_300. Default: the whole day.")
    stream: str = Field("", description="Only this stream. Default: all.")


class OutputArguments(Arguments):
    name: str = Field("", description="The talent that wrote the output. Needs day.")
    day: str = Field("", description="YYYYMMDD, today or yesterday.")
    segment: str = Field("", description="For a segment's output, like 090000_300.")
    facet: str = Field("", description="For an output that was written for a facet.")
    source: str = Field("", description="An output's source from search_journal. Give it alone.")


def _read_transcript(context: ToolContext, arguments: TranscriptArguments) -> Result:
    day = _require_day(context, arguments.day)
    pending = _require_segments(context.journal, day, arguments.segment, arguments.stream)
    names, sections, warnings = [], list[str](), list[str]()
    while pending:
        transcript = transcripts.read_segments(context.journal, pending[:1])
        if sections and sum(map(len, sections)) + len(transcript.text) > DAY_CHARACTERS:
            break
        names.append(pending.pop(0).name)
        sections += filter(None, [transcript.text])
        warnings += transcript.warnings
    result: Result = {"day": day, "segments": names, "text": "\n\n".join(sections)}
    if pending:
        result["unread_segments"] = [segment.name for segment in pending]
    return result | {"warnings": warnings} if warnings else result


def _read_output(context: ToolContext, arguments: OutputArguments) -> Result:
    if arguments.source:
        path = _by_source(context.journal, arguments.source)
    elif arguments.name and arguments.day:
        path = _by_name(context, arguments)
    else:
        raise InvalidInput("Give a talent's name and a day, or the source that a search gave.")
    text, warning = days.read_content(context.journal, path, "source")
    result: Result = {"source": context.journal.relative(path), "text": text}
    return result | {"warnings": [warning]} if warning else result


def _by_source(journal: Journal, source: str) -> Path:
    if source.startswith("/"):
        raise InvalidInput(f"source: {quoted(source)} is absolute. Give it as the search did.")
    path = journal.check_output_path(source, "source")
    if SEGMENT.fullmatch(path.parent.name) and transcripts.form_of(path.name):
        raise InvalidInput(
            f"source: that is a transcript. Call read_transcript with its day and the segment "
            f"{path.parent.name}."
        )
    if path.is_file():
        return path
    folder = path if path.is_dir() else path.parent
    files = days.files_under(journal, folder) if journal.holds(folder) else ()
    nearby = [journal.relative(folder / name) for name, _ in files]
    hint = suggest(source, nearby) or " Find one with search_journal."
    raise NotFound(f"source: there is no output {quoted(source)}.{hint}")


def _by_name(context: ToolContext, arguments: OutputArguments) -> Path:
    journal, name = context.journal, arguments.name
    check_folder_name(name, "name")
    facet = arguments.facet and check_folder_name(arguments.facet, "facet")
    day = _require_day(context, arguments.day)
    folders: list[Path | None] = [None]
    if arguments.segment:
        found = _require_segments(journal, day, arguments.segment)
        folders = [segment.path for segment in found]
        existing = [o for segment in found for o in outputs.segment_outputs(journal, segment)]
    else:
        existing = outputs.day_outputs(journal, day)
    for wanted in [facet] if facet else [context.facet, ""]:
        for folder in folders:
            expected = journal.output_file(name, "md", day, folder, wanted)
            journal.confine(expected, "name")
            journal.confine(expected.with_suffix(".json"), "name")
        names = (expected.stem.casefold(), name.casefold())
        matches = [
            output.file
            for output in existing
            if output.facet.casefold() == wanted.casefold()
            and (output.stem.casefold() in names or output.file.name == name)
        ]
        if matches:
            return Path(max(matches, key=lambda file: file.stat().st_mtime_ns).path)
    place = f"segment {arguments.segment} of {day}" if arguments.segment else day
    listed = _listed(f"{o.stem} (facet {o.facet})" if o.facet else o.stem for o in existing)
    raise NotFound(
        f"name: {place} has no output {quoted(name)}{f' for facet {facet}' if facet else ''}. "
        + (f"It has: {listed}." if listed else "It has no outputs. Try read_transcript.")
    )


def _require_day(context: ToolContext, text: str) -> str:
    journal, day = context.journal, check_day(text, context.today)
    if journal.confine(journal.day_dir(day), "day").is_dir():
        return day
    if not (known := days.list_days(journal)):
        raise NotFound(f"day: the journal has nothing for {day}, or for any other day.")
    nearest = min(known, key=lambda other: abs(date.fromisoformat(other) - date.fromisoformat(day)))
    raise NotFound(
        f"day: the journal has nothing for {day}. The nearest day is {nearest}; "
        f"it runs from {known[0]} to {known[-1]}."
    )


def _require_segments(
    journal: Journal, day: str, name: str, stream: str = ""
) -> list[days.Segment]:
    """The day's segments, or those of one name: two streams may have recorded the same minutes."""
    found = days.segments(journal, day, stream and check_folder_name(stream, "stream"))
    if stream and not found:
        streams = {segment.stream for segment in days.segments(journal, day)} - {""}
        hint = suggest(stream, streams) or " Leave stream out."
        raise NotFound(f"stream: {day} has no stream {quoted(stream)}.{hint}")
    if name and days.find_segment(journal, day, check_segment(name), stream):
        return [segment for segment in found if segment.name == name]
    if not found:
        raise NotFound(f"day: {day} has no segments. Try read_output or search_journal.")
    if not name:
        return found
    start = int(name[:2]) * 3600 + int(name[2:4]) * 60 + int(name[4:6])
    nearest = min(found, key=lambda s: max(s.start - start, start - s.end + 1, 0))
    raise NotFound(f"segment: {day} has no segment {name}. The nearest is {nearest.name}.")


def _listed(names: Iterable[str]) -> str:
    return some_of(sorted(set(names)), _NAMES_SHOWN)


READ_TRANSCRIPT = Tool(
    name="read_transcript",
    description=(
        "Read what was said and what was on screen in one segment or a whole day. "
        "A long day stops early and lists its unread_segments, which you can read one by one."
    ),
    module="journal",
    command="transcript",
    read_only=True,
    arguments=TranscriptArguments,
    run=in_thread(_read_transcript),
)
READ_OUTPUT = Tool(
    name="read_output",
    description=(
        "Read all of something that a talent wrote, such as a day's summary. "
        "Give its source from search_journal, or the talent's name and a day."
    ),
    module="journal",
    command="output",
    read_only=True,
    arguments=OutputArguments,
    run=in_thread(_read_output),
)

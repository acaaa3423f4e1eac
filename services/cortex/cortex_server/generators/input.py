"""What a generator reads, or the reason why it need not run."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from cortex.v1.event_pb2 import Finish
from cortex.v1.request_pb2 import Request
from cortex_common.errors import InvalidInput

from ..config.targets import MissingKey
from ..journal.days import Segment, find_segment, read_content, segments
from ..journal.marks import read_mark
from ..journal.outputs import segment_outputs
from ..journal.paths import Journal, output_stem
from ..journal.transcripts import SourceText, heading, read_segment
from ..planning.job import Job
from ..runlog.request_ids import ON_TIMETABLE
from ..talents.talent import Need

MIN_CHARACTERS = 50
_MAX_WARNINGS = 20


def prepare(job: Job) -> SourceText | Finish:
    """The generator's input, or its ending if no model is needed. This reads files."""
    if job.route.disabled:
        return Finish(skipped="disabled")
    if not job.request.day:
        return SourceText("")
    source = _gather(job)
    if source is None:
        return Finish(skipped="no_input")
    if job.output_file and not job.request.refresh and job.output_file.is_file():
        existing = read_content(job.journal, job.output_file, "output").text
        if existing.strip():
            return Finish(result=existing, output_path=job.journal.relative(job.output_file))
    if job.route.is_last_resort and not job.request.prompt:
        # Its quotations would be saved as the output, and then keep a real one from being made.
        raise MissingKey(
            "A generator needs a model, and no provider is set up. Set an API key such as "
            "OPENAI_API_KEY, or use --provider ollama."
        )
    return source


def _gather(job: Job) -> SourceText | None:
    journal, load = job.journal, job.talent.load
    if not (load.transcripts or load.percepts or load.talents):
        return SourceText("")
    sections, warnings, found, size = [], list[str](), set[str](), 0
    for segment in _chosen(journal, job.request, warnings):
        spoken = read_segment(
            journal, segment, speech=bool(load.transcripts), screen=bool(load.percepts)
        )
        warnings += spoken.warnings
        if load.transcripts == "required" and read_segment(journal, segment, screen=False).text:
            found.add("transcripts")
        if load.percepts == "required" and read_segment(journal, segment, speech=False).text:
            found.add("percepts")
        texts = [spoken.text] if spoken.text else []
        size += len(spoken.text)
        for stem, text in _earlier_outputs(job, segment, warnings):
            texts.append(f"### Output of {stem}\n{text}")
            found |= {"talents", f"talent {stem}"}
            size += len(text)
        if texts:
            sections.append(f"{heading(segment, spoken.text)}\n" + "\n\n".join(texts))
    if size < MIN_CHARACTERS or not found.issuperset(_required(job)):
        return None
    if (more := len(warnings) - _MAX_WARNINGS) > 0:
        warnings[_MAX_WARNINGS:] = [f"There are {more} more problems in the input."]
    return SourceText("\n\n".join(sections), tuple(warnings))


def _chosen(journal: Journal, request: Request, warnings: list[str]) -> Sequence[Segment]:
    if not (names := set(request.span) or {request.segment} - {""}):
        whole_day = segments(journal, request.day, request.stream)
        if ON_TIMETABLE not in request.metadata:
            return whole_day
        kept = [segment for segment in whole_day if read_mark(segment.path).held != "all"]
        if len(kept) < len(whole_day):
            warnings.append(
                f"{len(whole_day) - len(kept):,} segments of a large import are left out. To "
                f"include them, run: cortex think --day {request.day} --refresh"
            )
        return kept
    found = {
        name: find_segment(journal, request.day, name, request.stream) for name in sorted(names)
    }
    warnings += [f"The day has no segment {name}." for name in found if found[name] is None]
    return [segment for segment in found.values() if segment]


def _earlier_outputs(job: Job, segment: Segment, warnings: list[str]) -> Iterator[tuple[str, str]]:
    wanted = job.talent.load.talents
    if not wanted:
        return
    stems = (
        {output_stem(n) for n, need in wanted.items() if need}
        if isinstance(wanted, Mapping)
        else None
    )
    for output in sorted(segment_outputs(job.journal, segment), key=lambda o: o.file.path):
        path = Path(output.file.path)
        # Another facet's notes, or its own earlier answer, are not a generator's input.
        elsewhere = job.request.facet and output.facet not in ("", job.request.facet)
        if elsewhere or path == job.output_file or (stems is not None and output.stem not in stems):
            continue
        try:
            if text := read_content(job.journal, path).text.strip():
                yield output.stem, text
        except InvalidInput as error:
            warnings.append(str(error))


def _required(job: Job) -> Iterator[str]:
    load = job.talent.load
    needs: dict[str, Need] = {"transcripts": load.transcripts, "percepts": load.percepts}
    if isinstance(load.talents, Mapping):
        needs |= {f"talent {output_stem(name)}": need for name, need in load.talents.items()}
    else:
        needs["talents"] = load.talents
    return (source for source, need in needs.items() if need == "required")

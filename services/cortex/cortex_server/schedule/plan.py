"""What there is to do for a day, in which order, and what is left of it. No I/O."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.request_pb2 import Request

from ..journal.days import Segment
from ..journal.facets import Facet
from ..journal.transcripts import clock
from ..runlog.request_ids import ON_TIMETABLE, THINK
from ..runlog.run_info import ENDED
from ..talents.talent import Talent


@dataclass(frozen=True)
class Duty:
    """One talent's work on one day or segment."""

    talent: Talent
    day: str
    segment: Segment | None = None
    facet: str = ""
    # Whether what has been done is to be done again.
    refresh: bool = False
    # When its input last changed, in epoch ms. Runs that began earlier are out of date, and later
    # ones are not, whatever `refresh` says: that is what lets an interrupted firing go on.
    changed_ts: int | None = None
    # Tells apart the firings of a cron schedule within a day.
    occasion: str = ""

    @property
    def place(self) -> tuple[str, str]:
        """The stream and the segment."""
        return (self.segment.stream, self.segment.name) if self.segment else ("", "")

    @property
    def days(self) -> list[str]:
        """The days that it covers, oldest first."""
        last, count = date.fromisoformat(self.day), 7 if self.talent.schedule == "weekly" else 1
        return [f"{last - timedelta(days=back):%Y%m%d}" for back in reversed(range(count))]

    def request_id(self, attempt: int) -> str:
        """The same for whoever comes to this work, so that it is run once."""
        key = json.dumps([self.talent.name, self.day, *self.place, self.facet, self.occasion])
        return f"{THINK}{hashlib.sha256(key.encode()).hexdigest()[:32]}:{attempt}"


def day_duties(
    talents: Iterable[Talent],
    day: str,
    segments: Sequence[Segment],
    *,
    whole_day: bool,
    refresh: bool,
) -> list[Duty]:
    duties = []
    for talent in talents:
        if talent.schedule == "segment":
            duties += [Duty(talent, day, segment, refresh=refresh) for segment in segments]
        elif whole_day:
            duties.append(Duty(talent, day, refresh=refresh))
    return duties


def in_groups(duties: Iterable[Duty]) -> list[list[Duty]]:
    """Day by day: the segments by priority, then the whole day by priority."""
    groups = defaultdict(list)
    for duty in duties:
        groups[duty.day, duty.segment is None, duty.talent.priority or 0].append(duty)
    return [sorted(groups[key], key=_in_time_order) for key in sorted(groups)]


def facets_for(duty: Duty, facets: Iterable[Facet], active: Iterable[str]) -> list[str]:
    """The facets that a multi-facet talent runs for. A model may name any, in any letter case."""
    named = {name.casefold() for name in active}
    everywhere = duty.talent.always and duty.segment is None
    return [
        facet.slug
        for facet in facets
        if not facet.muted and (everywhere or facet.slug.casefold() in named)
    ]


def is_outdated(duty: Duty, latest: RunInfo | None) -> bool:
    if latest is None or duty.changed_ts is None:
        return duty.refresh
    return latest.ts < duty.changed_ts


def next_move(
    duty: Duty, latest: RunInfo | None, has_output: bool | None, began_ts: int
) -> Literal["follow", "reuse", "run"]:
    """`latest` is the last attempt. `has_output` is None for a talent that writes no file."""
    if latest and latest.status not in ENDED:
        return "follow"
    outdated = is_outdated(duty, latest)
    # It ended after this pass began, so another pass is going on beside it. Share the outcome.
    if latest and latest.last_ts > began_ts and not (outdated and duty.changed_ts is not None):
        return "follow"
    done = bool(latest and latest.status == "completed") if has_output is None else has_output
    return "reuse" if done and not outdated else "run"


def request_for(duty: Duty, provider: str, model: str) -> Request:
    stream, segment = duty.place
    return Request(
        name=duty.talent.name,
        prompt=_prompt(duty) if duty.talent.type == "cogitate" else "",
        day=duty.day,
        stream=stream,
        segment=segment,
        facet=duty.facet,
        provider=provider,
        model=model,
        metadata={} if duty.changed_ts is None else {ON_TIMETABLE: "true"},
    )


def _prompt(duty: Duty) -> str:
    day = date.fromisoformat(duty.day)
    subject = f"{day:%A, %Y-%m-%d} (day {duty.day})"
    if segment := duty.segment:
        stream = f" in the stream {segment.stream}" if segment.stream else ""
        times = f"{clock(segment.start)} to {clock(segment.end)}"
        subject = f"the segment {segment.name}{stream}, {times} on {subject}"
    elif duty.talent.schedule == "weekly":
        subject = f"the week from {date.fromisoformat(duty.days[0]):%A, %Y-%m-%d} to {subject}"
    facet = f" Keep to the facet {duty.facet}." if duty.facet else ""
    return (
        f"Carry out your instructions for {subject}.{facet} "
        "This is a scheduled run, so nobody is there to answer questions."
    )


def _in_time_order(duty: Duty) -> tuple[int, tuple[str, str], str]:
    return duty.segment.start if duty.segment else 0, duty.place, duty.talent.name

"""What has fired in one journal. Unlike an index, it cannot be rebuilt from the other files."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import structlog
from pydantic import BaseModel, NaiveDatetime, ValidationError

from cortex_common.errors import NotReady

from ..talents.talent import Talent

FORMAT = 1
# No two time zones are this far apart, so a mark further ahead was made by a wrong clock.
_AHEAD = timedelta(hours=27)
log = structlog.get_logger()


class Mark(BaseModel):
    schedule: str
    # When the talent was first seen with this schedule, in epoch milliseconds.
    since_ts: int
    # The wall-clock time up to which it has fired.
    through: NaiveDatetime


class _Versioned(BaseModel):
    cortex_format: int = FORMAT


class State(_Versioned):
    talents: dict[str, Mark] = {}
    # By day, then "stream/segment": the transcripts' stamp and time of change when it last fired.
    segments: dict[str, dict[str, tuple[str, int]]] = {}


def read_state(path: Path) -> State | None:
    """None if there is nothing to go by, as in a journal that is opened for the first time."""
    try:
        content = path.read_bytes()
        if (version := _Versioned.model_validate_json(content).cortex_format) > FORMAT:
            raise NotReady(f"{path} has format {version}, from a newer Cortex. Upgrade this one.")
        return State.model_validate_json(content)
    except FileNotFoundError:
        return None
    except ValidationError:
        log.warning("the schedules' state is damaged, so they start from now", path=str(path))
        return None


def marks_for(
    talents: Iterable[Talent], known: dict[str, Mark], now: datetime, now_ts: int
) -> dict[str, Mark]:
    """A talent that is new, or whose schedule is, starts from now."""
    marks = {}
    for talent in talents:
        mark = known.get(talent.name)
        if mark is None or mark.schedule != talent.schedule or mark.through > now + _AHEAD:
            mark = Mark(schedule=talent.schedule, since_ts=now_ts, through=now)
        marks[talent.name] = mark
    return marks

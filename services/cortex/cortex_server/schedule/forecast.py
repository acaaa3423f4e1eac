"""Says what the schedules will send to a model, of what an import has just stored."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from ..config.model import Config
from ..journal.marks import Held
from ..settings import CortexSettings
from ..talents.library import TalentLibrary
from ..talents.talent import Talent
from .firings import PERIODS
from .obstacles import obstacle, scheduled_route

_NOTHING = "The schedules will send none of this to a model"


def forecast(
    settings: CortexSettings,
    library: TalentLibrary,
    config: Config,
    days: Mapping[Held, Sequence[str]],
) -> list[str]:
    """`days` has the day of each recent segment, by how it is held."""
    if not settings.schedules:
        return [f"{_NOTHING}: they are off."]
    talents = [t for t in library.all() if t.schedule and not obstacle(t, config)]
    if not talents:
        return [f"{_NOTHING}: no scheduled talent has a provider."]
    if not any(days.values()):
        return [f"{_NOTHING}: it is over {settings.catch_up_days} days old."]
    free, held, large = (days.get(how, ()) for how in ("", "segment", "all"))
    today = f"{datetime.now(config.timezone):%Y%m%d}"
    each = [talent for talent in talents if talent.schedule == "segment"]
    daily = [talent for talent in talents if talent.schedule in PERIODS]
    sendings = [
        ("While the mesh is up", each, [day for day in free if day <= today]),
        ("At the end of today", daily, [day for day in [*free, *held] if day == today]),
        ("A day at a time, as each comes", each + daily, [d for d in [*free, *held] if d > today]),
    ]
    sentences = [
        f"{when}, the schedules will send {_count(segments)} to {_where(readers, config)}."
        for when, readers, segments in sendings
        if readers and segments
    ]
    if left := [*held, *large]:
        sentences.append(
            f"The import is large, so the schedules will not summarise {_count(left)} one by one. "
            f"To have that done, run: cortex think --day-from {min(left)} --day-to {max(left)}"
        )
    if large:
        sentences.append(f"They will also leave {_count(large)} out of their days' summaries.")
    return sentences or [f"{_NOTHING}: no talent is scheduled to read it."]


def _where(talents: Iterable[Talent], config: Config) -> str:
    """Like "openai (activity, facets)"."""
    names = defaultdict[str, list[str]](list)
    for talent in talents:
        names[scheduled_route(talent, config).provider].append(talent.name)
    return " and ".join(
        f"{provider} ({', '.join(sorted(those))})" for provider, those in names.items()
    )


def _count(segments: Sequence[str]) -> str:
    return f"{len(segments):,} segment{'s' * (len(segments) > 1)}"

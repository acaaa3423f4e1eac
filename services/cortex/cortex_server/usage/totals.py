"""Adds up a user's token log. These functions read files: call them off the event loop."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from cortex.v1.event_pb2 import Usage
from cortex.v1.usage_pb2 import GetUsageResponse, UsageGroup

from ..journal.days import is_day
from ..journal.paths import Journal
from .token_log import ModelCall, read_calls

GROUPINGS = ("day", "talent", "model")


def logged_days(journal: Journal, first: str = "", last: str = "") -> list[str]:
    """The days that have a token log, from `first` to `last`. An empty end is open."""
    pattern = journal.token_log("*")
    days = (path.stem for path in pattern.parent.glob(pattern.name))
    return sorted(day for day in days if is_day(day) and first <= day <= (last or day))


def add_up(journal: Journal, days: Sequence[str], group_by: Sequence[str]) -> GetUsageResponse:
    total = CallTotals()
    groups: defaultdict[tuple[str, ...], CallTotals] = defaultdict(CallTotals)
    warnings: list[str] = []
    for day in days:
        for call in _calls(journal, day, warnings):
            labels = {"day": day, "talent": call.talent, "model": call.model}
            groups[tuple(labels[name] for name in group_by)].add(call)
            total.add(call)
    return GetUsageResponse(
        groups=[groups[key].group(dict(zip(group_by, key, strict=True))) for key in sorted(groups)],
        total=total.group({}),
        warnings=warnings,
    )


def _calls(journal: Journal, day: str, warnings: list[str]) -> Iterator[ModelCall]:
    path = journal.token_log(day)
    bad: list[int] = []
    try:
        for number, call in read_calls(path):
            if call:
                yield call
            else:
                bad.append(number)
    except FileNotFoundError:
        return
    except OSError as error:
        warnings.append(f"{journal.relative(path)} is left out: {error.strerror}.")
    if bad:
        more = f" and {len(bad) - 1:,} more" if len(bad) > 1 else ""
        warnings.append(
            f"{journal.relative(path)}: left out line {bad[0]}{more}. Each line must be a JSON "
            'object with token counts under "usage".'
        )


@dataclass
class CallTotals:
    """A sum of token-log rows. Its cost is that of the calls whose price is known."""

    calls: int = 0
    unpriced: int = 0
    cost_usd: float = 0
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, call: ModelCall) -> None:
        self.calls += 1
        self.unpriced += call.cost_usd is None
        self.cost_usd += call.cost_usd or 0
        self.counts.update(call.counts)

    def group(self, labels: dict[str, str]) -> UsageGroup:
        is_unknown = 0 < self.unpriced == self.calls
        usage = Usage(cost_usd=None if is_unknown else round(self.cost_usd, 10), **self.counts)
        group = UsageGroup(calls=self.calls, unpriced_calls=self.unpriced, usage=usage)
        for name, label in labels.items():
            setattr(group, name, label)
        return group

"""Writes the token log, and keeps today's totals at hand for the daily budget."""

import time
from datetime import datetime, tzinfo

from cortex.lines import to_dict
from cortex.v1.event_pb2 import Event, Finish, Usage

from ..journal.paths import Journal
from ..journal.writing import append_row
from ..talents.talent import Talent
from .totals import day_total


class Ledger:
    def __init__(self) -> None:
        # By user, once asked for: a day and what it has used.
        self._totals: dict[str, tuple[str, Usage]] = {}

    def record(self, journal: Journal, timezone: tzinfo, talent: Talent, event: Event) -> None:
        """Count the model call that made this `turn`."""
        turn, today = event.turn, _today(timezone)
        row = {
            "timestamp": time.time(),
            "model": turn.model,
            "context": talent.context,
            "type": talent.type,
            "usage": to_dict(Event(finish=Finish(usage=turn.usage)))["usage"],
            "provider": turn.provider,
            "name": talent.name,
            "use_id": event.use_id,
        }
        append_row(journal.token_log(today), row)
        day, total = self._totals.get(journal.user, ("", Usage()))
        if day == today:
            total.total_tokens += turn.usage.total_tokens
            total.cost_usd += turn.usage.cost_usd

    def today(self, journal: Journal, timezone: tzinfo) -> Usage:
        """Today's `total_tokens`, and the `cost_usd` of the calls whose price is known."""
        today = _today(timezone)
        if self._totals.get(journal.user, ("",))[0] != today:
            # Once a day, and on the event loop so that no row is written during the count.
            self._totals[journal.user] = today, day_total(journal, today).usage
        return self._totals[journal.user][1]


def _today(timezone: tzinfo) -> str:
    return f"{datetime.now(timezone):%Y%m%d}"

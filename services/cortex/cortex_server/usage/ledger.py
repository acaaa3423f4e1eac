"""Writes the token log, and keeps today's totals at hand for the daily budget."""

import contextlib
import itertools
import json
import time
from datetime import datetime, tzinfo

from cortex.lines import to_dict
from cortex.v1.event_pb2 import Event, Finish, Usage

from ..journal.paths import Journal
from ..journal.writing import append_row
from ..talents.talent import Talent
from .token_log import FORMAT, parse_call
from .totals import CallTotals


class Ledger:
    def __init__(self) -> None:
        # By user, once asked for: a day, how much of its log is read, and what that adds up to.
        self._totals: dict[str, tuple[str, int, CallTotals]] = {}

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
            "cortex_format": FORMAT,
        }
        append_row(journal.token_log(today), row)

    def today(self, journal: Journal, timezone: tzinfo) -> Usage:
        """Today's `total_tokens`, and the `cost_usd` of the calls whose price is known.

        Only the rows added since the last call are read, whichever replica wrote them.
        """
        today = _today(timezone)
        day, offset, total = self._totals.get(journal.user, ("", 0, CallTotals()))
        if day != today:
            offset, total = 0, CallTotals()
        with contextlib.suppress(FileNotFoundError), journal.token_log(today).open("rb") as file:
            file.seek(offset)
            for line in itertools.takewhile(lambda line: line.endswith(b"\n"), file):
                offset += len(line)
                with contextlib.suppress(ValueError, RecursionError):
                    total.add(parse_call(json.loads(line)))
        self._totals[journal.user] = today, offset, total
        return Usage(total_tokens=total.counts["total_tokens"], cost_usd=total.cost_usd)


def _today(timezone: tzinfo) -> str:
    return f"{datetime.now(timezone):%Y%m%d}"

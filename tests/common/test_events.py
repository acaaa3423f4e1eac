import contextlib

import pytest

from cortex.v1.event_pb2 import Event, Turn, Usage
from cortex_common.events import add_usage, follow_handoffs, open_calls

LOGS = {
    "1": [Event(seq=1), Event(seq=2, finish={"handoff": {"use_id": "2"}})],
    "2": [Event(seq=3, finish={"handoff": {"use_id": "3"}})],
    "3": [Event(seq=4), Event(seq=5, error={"code": "budget"})],
}


@pytest.mark.parametrize(("last", "runs"), [(2, ["1"]), (3, ["1", "2"]), (None, ["1", "2", "3"])])
async def test_a_chain_is_followed_for_as_long_as_it_is_read_and_each_run_is_let_go(last, runs):
    closed, seen = [], []

    async def events_of(use_id):
        try:
            for event in LOGS[use_id]:
                yield event
        finally:
            closed.append(use_id)

    chain = follow_handoffs(lambda use_id: contextlib.aclosing(events_of(use_id)), "1")
    async with contextlib.aclosing(chain):
        async for event in chain:
            seen.append(event.seq)
            if event.seq == last:
                break
    assert (seen, closed) == (list(range(1, (last or 5) + 1)), runs)


def test_open_calls_keep_the_turns_order():
    turn = Turn(tool_calls=[{"call_id": call_id} for call_id in "cab"])
    assert [call.call_id for call in open_calls(turn, {"a"})] == ["c", "b"]


PRICED, UNPRICED = Usage(total_tokens=10, cost_usd=0.25), Usage(total_tokens=5, cached_tokens=2)


@pytest.mark.parametrize(
    ("calls", "expected"),
    [
        ([PRICED, PRICED], Usage(total_tokens=20, cost_usd=0.5)),
        ([PRICED, UNPRICED], Usage(total_tokens=15, cached_tokens=2)),
        ([UNPRICED, PRICED], Usage(total_tokens=15, cached_tokens=2)),
        ([Usage(), PRICED, Usage()], PRICED),
    ],
)
def test_a_total_has_a_cost_only_if_all_its_tokens_have_one(calls, expected):
    total = Usage()
    for usage in calls:
        add_usage(total, usage)
    assert total == expected

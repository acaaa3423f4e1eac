"""What several services work out from a run's events."""

from collections.abc import AsyncGenerator, AsyncIterator, Callable, Container
from contextlib import AbstractAsyncContextManager

from cortex.v1.event_pb2 import Event, ToolCall, Turn, Usage

_COUNTS = [field.name for field in Usage.DESCRIPTOR.fields if field.name.endswith("_tokens")]


async def follow_handoffs(
    watch: Callable[[str], AbstractAsyncContextManager[AsyncIterator[Event]]], use_id: str
) -> AsyncGenerator[Event, None]:
    """A run's events, and then those of each run that it hands off to. `watch` opens one run's."""
    while use_id:
        async with watch(use_id) as events:
            use_id = ""
            async for event in events:
                use_id = event.finish.handoff.use_id
                yield event


def open_calls(turn: Turn, answered: Container[str]) -> list[ToolCall]:
    """The turn's calls that have no result, given the ids of those that have."""
    return [call for call in turn.tool_calls if call.call_id not in answered]


def add_usage(total: Usage, more: Usage) -> None:
    """One call with an unknown price makes the total's cost unknown."""
    priced = more.HasField("cost_usd") and (total.HasField("cost_usd") or not total.total_tokens)
    if priced:
        total.cost_usd += more.cost_usd
    elif more.total_tokens:
        total.ClearField("cost_usd")
    for name in _COUNTS:
        setattr(total, name, getattr(total, name) + getattr(more, name))

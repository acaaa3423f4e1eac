"""Makes an event what it will be when it is read back, so that live and replayed are equal."""

import functools

from cortex.lines import from_dict, to_dict
from cortex.v1.event_pb2 import Event, ToolCall
from cortex_common.redaction import Redactor

_LONGEST_REMEMBERED = 4096


def as_logged(event: Event, redactor: Redactor) -> Event:
    """Masks secrets and respells JSON, in place. The runner has respelled results and blocks."""
    redactor.message(event)
    match kind := event.WhichOneof("kind"):
        case "turn":
            for call in event.turn.tool_calls:
                call.args_json = _respelled(call.args_json)
        case "tool_start" | "tool_end" | "approval_requested":
            call = getattr(event, kind)
            call.args_json = _respelled(call.args_json)
        case "request":
            event.request.schema_json = _respelled(event.request.schema_json)
        case "plan":
            for tool in event.plan.tools:
                tool.parameters_json = _respelled(tool.parameters_json)
            if event.plan.settings.schema_json:
                event.plan.settings.schema_json = _respelled(event.plan.settings.schema_json)
    return event


def _respelled(text: str) -> str:
    """The same tools' schemas come with every run, and a call's arguments three times."""
    return _remembered(text) if len(text) <= _LONGEST_REMEMBERED else _through_a_line(text)


def _through_a_line(text: str) -> str:
    return from_dict(to_dict(Event(tool_start=ToolCall(args_json=text)))).tool_start.args_json


_remembered = functools.lru_cache(maxsize=1024)(_through_a_line)

"""The WebSocket API's words for Cortex's: a run is an agent, a talent a persona, and so on."""

from typing import Any

from cortex.lines import to_dict
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request

from ...messages import build
from ...refusals import Refusal

_FIELDS = {
    "persona": "name",
    "backend": "provider",
    "max_tokens": "max_output_tokens",
    "domain": "facet",
}
# Cortex's own record of the conversation, which this API's clients do not expect.
_LEFT_OUT = ("", "request", "plan", "turn", "delta")


def spawn_request(message: dict[str, Any]) -> Request:
    fields = _fields_of({key: value for key, value in message.items() if key != "action"})
    if isinstance(handoff := fields.get("handoff"), dict):
        fields["handoff"] = _fields_of(handoff) or None
    return build(Request, fields, aliases=[*_FIELDS, "config"])


def listed(run: RunInfo) -> dict[str, Any]:
    return {
        "id": run.use_id,
        "status": "running",
        "started_at": run.ts,
        "pid": None,
        "metadata": {
            "persona": run.name,
            "backend": run.provider,
            "model": run.model,
            "prompt": run.prompt,
            "state": run.status,
        },
    }


def agent_event(event: Event, request: Request) -> dict[str, Any] | None:
    line = to_dict(event)
    if line["event"] in _LEFT_OUT:
        return None
    if event.HasField("start"):
        line |= {"prompt": request.prompt, "persona": event.name, "backend": event.start.provider}
        if request.handoff_from:
            line["handoff_from"] = request.handoff_from
    elif event.HasField("talent_updated"):
        line |= {"event": "agent_updated", "agent": event.talent_updated.talent}
    elif event.finish.HasField("handoff"):
        to = event.finish.handoff
        line["handoff"] |= {"persona": to.name, "backend": to.provider, "agent_id": to.use_id}
    return line


def _fields_of(given: dict[str, Any]) -> dict[str, Any]:
    config = given.get("config") or {}
    if not isinstance(config, dict):
        raise Refusal("INVALID_ARGUMENT", 'config: use an object, such as {"model": "gpt-4o"}.')
    merged = config | {key: value for key, value in given.items() if key != "config"}
    if merged.get("backend") == "claude":
        merged["backend"] = "claude-code"
    return {_FIELDS.get(key, key): value for key, value in merged.items()}

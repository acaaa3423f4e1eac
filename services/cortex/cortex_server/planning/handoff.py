"""Which talent follows a run, and what it is given."""

import json
from collections.abc import Sequence

from cortex.v1.event_pb2 import Event, ToolCall, ToolSpec, Usage
from cortex.v1.request_pb2 import Handoff, Request
from cortex_common.errors import InvalidInput, suggest

from ..runlog import request_ids
from ..talents.talent import Talent
from .budget import what_is_left
from .job import Job

TOOL = "handoff"


def tool_spec(choices: Sequence[str]) -> ToolSpec:
    properties = {
        "talent": {"type": "string", "enum": list(choices), "description": "Who takes over."},
        "prompt": {"type": "string", "description": "What it should do with your answer."},
    }
    schema = {"type": "object", "properties": properties, "required": ["talent"]}
    return ToolSpec(
        name=TOOL,
        description="Have another talent carry on. It starts once you have written your final "
        "answer, and is given that answer.",
        parameters_json=json.dumps(schema, separators=(",", ":")),
    )


def call_tool(call: ToolCall, choices: Sequence[str]) -> str:
    """The call's only effect is its place in the log, where `chosen` finds it."""
    name = _from_call(call).name
    if name not in choices:
        raise InvalidInput(f"talent: {name[:80]!r} cannot take over.{suggest(name, choices)}")
    return json.dumps({"next": name, "note": "Now write your final answer, which it will get."})


def chosen(job: Job, events: Sequence[Event]) -> Handoff | None:
    """The request's handoff, else the model's last choice, else the talent's."""
    if job.request.handoff.name:
        return job.request.handoff
    for event in reversed(events):
        if (
            event.tool_end.tool == TOOL
            and not event.tool_end.is_error
            and job.talent.handoff_choices
        ):
            return _from_call(event.tool_end)
    return job.talent.handoff


def next_request(
    job: Job, use_id: str, handoff: Handoff, talent: Talent, result: str, turns: int, used: Usage
) -> Request:
    parent = job.request
    request = Request(
        name=talent.name,
        prompt="\n\n".join(filter(None, [handoff.prompt, result])),
        provider=handoff.provider,
        model=handoff.model,
        handoff_from=use_id,
        request_id=request_ids.HANDOFF + use_id,
        env=job.request_env,
        budget=what_is_left(job.budget, turns, used, talent.budget),
        **{name: getattr(parent, name) for name in ("facet", "day", "segment", "span", "stream")},
        **{name: getattr(parent, name) for name in ("chat_id", "metadata")},
    )
    if parent.HasField("refresh"):
        request.refresh = parent.refresh
    overridden = talent.provider and not handoff.provider
    if not overridden and handoff.provider in ("", job.route.provider):
        request.provider = job.route.provider
        request.model = handoff.model or job.route.model
    return request


def _from_call(call: ToolCall) -> Handoff:
    args = json.loads(call.args_json or "{}")
    return Handoff(name=str(args.get("talent") or ""), prompt=str(args.get("prompt") or ""))

"""What of a session's first request lasts, and when the session needs a new plan."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from cortex.v1.event_pb2 import Event, Info, Plan, ToolSpec
from cortex.v1.request_pb2 import Request
from cortex_common.errors import some_of

from ..runlog.history import History
from ..runlog.spelling import as_logged
from .job import Job
from .planner import Planner

_SETTINGS = ("max_output_tokens", "thinking_budget", "temperature")
_FOCUS = ("day", "segment", "span", "stream")
_NAMES_SHOWN = 10


def lasting_request(request: Request, base: History) -> Request:
    """The request that a plan is made for: the session's first, with this one's facet and tools.

    What the first request set is given up if it has kept the model from answering.
    """
    if base.first is None:
        return request
    kept = ["tools", *_FOCUS, *(() if base.first_failed else ("system", *_SETTINGS))]
    if not (base.first_failed or base.json_failed):
        kept += ["schema_json", "output", "output_path"]
    lasting = Request(**{f.name: value for f, value in base.first.ListFields() if f.name in kept})
    lasting.facet = request.facet
    if request.HasField("tools"):
        lasting.tools.CopyFrom(request.tools)
    return lasting


def plan_events(
    planner: Planner, job: Job, base: History, tools: Sequence[ToolSpec]
) -> list[Event]:
    """None if the session's plan still stands."""
    request, zone = lasting_request(job.request, base), job.config.timezone

    def plan_at(now: datetime) -> Plan:
        return as_logged(Event(plan=planner.plan(job, request, tools, now)), job.redactor).plan

    if base.plan is None:
        return [Event(plan=planner.plan(job, request, tools, datetime.now(zone)))]
    plan, old = plan_at(datetime.now(zone)), as_logged(Event(plan=base.plan), job.redactor).plan
    if plan.instructions != old.instructions:
        # The time in a talent's text is no change to it. A minute may have turned before the write.
        written = datetime.fromtimestamp(base.planned_ts / 1000, zone)
        moments = (written, written - timedelta(minutes=1))
        if any(plan_at(then).instructions == old.instructions for then in moments):
            plan.instructions = old.instructions
    if changes := list(_changes(old, plan)):
        note = f"From here on, this chat has {', and '.join(changes)}."
        return [Event(info=Info(message=note, code="changed")), Event(plan=plan)]
    return [Event(plan=plan)] if job.request.HasField("fork_from") else []


def _changes(old: Plan, new: Plan) -> Iterator[str]:
    if old.instructions != new.instructions:
        yield "the talent's present instructions"
    if old.tools != new.tools:
        before, now = ({tool.name: tool for tool in plan.tools} for plan in (old, new))
        groups = {
            "added": [name for name in now if name not in before],
            "removed": [name for name in before if name not in now],
            "changed": [name for name in now if before.get(name, now[name]) != now[name]],
        }
        said = "; ".join(
            f"{what}: {some_of(names, _NAMES_SHOWN)}" for what, names in groups.items() if names
        )
        yield f"the present tools ({said or 'reordered'})"
    if old.settings != new.settings:
        fields = (field.name for field in new.settings.DESCRIPTOR.fields)
        names = [
            name for name in fields if getattr(old.settings, name) != getattr(new.settings, name)
        ]
        which = f" for {some_of(names, _NAMES_SHOWN)}" if names else ""
        yield f"the talent's present settings{which}"

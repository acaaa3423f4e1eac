"""What the runner is sent: the plan, the history, and the means to carry on from there."""

import asyncio

from cortex.v1.event_pb2 import Plan
from cortex.v1.runner_pb2 import Assignment, ToolBinding
from cortex_common.errors import suggest

from ..planning import attachments, handoff
from ..planning.planner import Job, override_settings
from ..planning.toolset import Toolset
from ..runlog.history import History
from ..runlog.writer import RunLog
from ..tools.names import matches
from .dependencies import Host


async def toolset(host: Host, job: Job) -> Toolset:
    """The tools that the talent allows now."""
    tools = await host.toolsets.resolve(job.tool_talent, job.request, job.config, job.own_env)
    narrowed = job.request.HasField("tools") and not matches(
        [handoff.TOOL], job.request.tools.allow
    )
    if job.talent.handoff_choices and job.talent.type == "cogitate" and not narrowed:
        tools.specs.append(handoff.tool_spec(job.talent.handoff_choices))
        tools.bindings.append(ToolBinding(name=handoff.TOOL, read_only=True, hosted=True))
    names = [name for binding in tools.bindings for name in _names(binding)]
    for glob in job.talent.approve:
        if not (job.request.HasField("tools") or matches(names, [glob])):
            hint = suggest(glob, names)
            tools.warnings.append(
                f"The talent's approve names {glob!r}, which matches no tool.{hint}"
            )
    for at, binding in enumerate(tools.bindings):
        if matches(_names(binding), job.talent.approve):
            # A copy, since the built-in tools' bindings are shared between runs.
            tools.bindings[at] = ToolBinding(needs_approval=True)
            tools.bindings[at].MergeFrom(binding)
    return tools


async def assign(
    host: Host, job: Job, run_log: RunLog, history: History, tools: Toolset, seconds_left: float
) -> Assignment:
    settings, plan = host.settings, history.plan or Plan()
    shown = {spec.name for spec in plan.tools}
    assignment = Assignment(
        use_id=run_log.use_id,
        session_id=run_log.info.session_id,
        plan=plan,
        history=history.steps,
        target=job.target(),
        backup=job.backup(),
        tools=[binding for binding in tools.bindings if binding.name in shown],
        secrets=job.redactor.secrets,
        seconds_left=seconds_left,
        tool_seconds=settings.tool_timeout_seconds,
        silence_seconds=settings.silence_timeout_seconds,
        max_result_bytes=settings.max_tool_result_bytes,
        max_json_depth=settings.max_json_depth,
    )
    override_settings(assignment.plan.settings, job.request)
    if images := [image for event in assignment.history for image in event.turn.attachments]:
        await asyncio.to_thread(attachments.load, job.journal, images)
    return assignment


def _names(binding: ToolBinding) -> list[str]:
    """An MCP tool also goes by its name from before that was made valid for providers."""
    original = f"{binding.mcp.server.name}__{binding.mcp.tool}"
    return [binding.name, original] if binding.HasField("mcp") else [binding.name]

"""The words for what happens in a run, the same on a terminal and in a pipe."""

from cortex import Event, ToolCall, Usage
from cortex_cli.output import one_line


class Narrator:
    """Times come from the events, so that a replay reads like the run did."""

    def __init__(self) -> None:
        self._began: int | None = None
        self._calls: dict[str, tuple[int, str]] = {}

    def observe(self, event: Event) -> None:
        if self._began is None:
            self._began = event.ts
        if event.HasField("tool_start"):
            self._calls[event.tool_start.call_id] = event.ts, call_label(event.tool_start)

    def tool_outcome(self, event: Event) -> str:
        call = event.tool_end
        began, label = self._calls.pop(call.call_id, (event.ts, call_label(call)))
        if call.is_error:
            return f"{label} failed: {one_line(call.result_json, 200)}"
        return f"{label} done in {duration((event.ts - began) / 1000)}"

    def summary(self, event: Event) -> str:
        usage = event.finish.usage if event.HasField("finish") else event.error.usage
        seconds = (event.ts - (self._began or event.ts)) / 1000
        return " · ".join([*_spending(usage), duration(seconds)])


def remarks(event: Event) -> list[str]:
    """What is worth saying about an event, other than its text and tools."""
    match event.WhichOneof("kind"):
        case "start":
            who = [event.start.name, event.start.provider, event.start.model]
            return [" · ".join([*filter(None, dict.fromkeys(who)), f"run {event.use_id}"])]
        case "info":
            return [event.info.message]
        case "fallback":
            change = event.fallback
            return [
                f"fallback: {change.original_provider} failed, so {change.backup_provider} "
                f"takes over: {change.error}"
            ]
        case "talent_updated":
            return [f"{event.talent_updated.talent} takes over"]
        case "finish":
            finish = event.finish
            said = [
                finish.skipped and f"skipped: {finish.skipped}",
                finish.output_path and f"output: {finish.output_path}",
                finish.finish_reason == "max_tokens"
                and "The answer was truncated by the token limit. Raise --max-output-tokens.",
            ]
            return [line for line in said if line]
        case _:
            return []


def failure(event: Event) -> str:
    code = event.error.code
    return f"error{f' ({code})' if code else ''}: {event.error.error}"


def call_label(call: ToolCall) -> str:
    return f"{one_line(call.tool, 64)} {one_line(call.args_json, 60)}".rstrip()


def duration(seconds: float) -> str:
    return f"{max(seconds, 0) * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def dollars(amount: float) -> str:
    return "<$0.0001" if 0 < amount < 0.0001 else f"${amount:.4f}"


def _spending(usage: Usage) -> list[str]:
    parts = []
    if usage.input_tokens or usage.output_tokens:
        cached = f" ({usage.cached_tokens:,} cached)" if usage.cached_tokens else ""
        parts.append(f"{usage.input_tokens:,} tokens in{cached}, {usage.output_tokens:,} out")
    else:
        parts.append("0 tokens")
    if usage.HasField("cost_usd"):
        parts.append(dollars(usage.cost_usd))
    return parts

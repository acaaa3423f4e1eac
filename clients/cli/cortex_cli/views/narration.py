"""The words for what happens in a run, the same on a terminal and in a pipe."""

from cortex import Event, ToolCall, Usage
from cortex._notes import note_of, truncation_note
from cortex_cli.output import one_line


class Narrator:
    """Times come from the events, so that a replay reads like the run did."""

    def __init__(self, *, brief: bool = False) -> None:
        self._brief = brief
        self._use_id: str | None = None
        self._began = 0
        self._session_id = ""
        self._speaker: tuple[str, str] | None = None
        self._calls: dict[str, tuple[int, str]] = {}

    def observe(self, event: Event) -> None:
        if event.use_id != self._use_id:
            self._use_id, self._began, self._session_id = event.use_id, event.ts, ""
        self._session_id = event.finish.session_id or event.start.session_id or self._session_id
        if event.HasField("tool_start"):
            self._calls[event.tool_start.call_id] = event.ts, call_label(event.tool_start)

    def remarks(self, event: Event) -> list[str]:
        """What is worth saying about an event, other than its text and tools."""
        if self._brief and event.HasField("start"):
            earlier, self._speaker = self._speaker, (event.start.session_id, event.start.model)
            if earlier == self._speaker:
                return []
        ends = event.HasField("finish") or event.HasField("error")
        if ends and self._session_id and not self._brief:
            return [*_remarks(event), f"session: {self._session_id}"]
        return _remarks(event)

    def tool_outcome(self, event: Event) -> str:
        call = event.tool_end
        began, label = self._calls.pop(call.call_id, (event.ts, call_label(call)))
        if call.is_error:
            return f"{label} failed: {one_line(call.result_json, 200)}"
        return f"{label} done in {duration((event.ts - began) / 1000)}"

    def footer(self, event: Event) -> str:
        usage = event.finish.usage if event.HasField("finish") else event.error.usage
        seconds = (event.ts - (self._began or event.ts)) / 1000
        return " · ".join([*_spending(usage), duration(seconds)])


def _remarks(event: Event) -> list[str]:
    match event.WhichOneof("kind"):
        case "start":
            who = [event.start.name, event.start.provider, event.start.model]
            return [" · ".join([*filter(None, dict.fromkeys(who)), f"run {event.use_id}"])]
        case "turn" if event.turn.purpose == "steer":
            return [f"steered: {one_line(event.turn.text, 200)}"]
        case "turn" if event.turn.purpose == "repair":
            return ["The answer was not the JSON that is required, so the model tries again."]
        case "turn" if event.turn.purpose == "reminder":
            return ["The answer was empty, so the model is asked again."]
        case "turn" if event.turn.purpose == "summary":
            return ["The earlier turns were summarised to fit the model's window."]
        case "approval":
            verdict = "allowed" if event.approval.allow else "denied"
            return [": ".join(filter(None, [verdict, one_line(event.approval.reason, 200)]))]
        case "info":
            return [event.info.message]
        case "fallback":
            return [f"fallback: {note_of(event)}"]
        case "talent_updated":
            return [f"{event.talent_updated.talent} takes over"]
        case "finish":
            finish = event.finish
            said = [
                finish.skipped and f"skipped: {finish.skipped}",
                finish.output_path and f"output: {finish.output_path}",
                truncation_note(finish, "--max-output-tokens"),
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

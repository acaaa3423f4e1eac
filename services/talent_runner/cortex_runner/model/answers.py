"""Looks at an answer for what its server did not say: that it holds reasoning, or is not one."""

import re
from contextlib import suppress

from cortex_runner.json_text import load
from cortex_runner.wire.errors import LARGER_WINDOW, ProviderError
from cortex_runner.wire.messages import WINDOW_FULL, Answer, Prompt
from cortex_runner.wire.think_tags import split_thinking

# How Qwen and Hermes, Mistral, Llama, DeepSeek, Kimi and Gemma write a call.
_CALL_MARK = re.compile(
    r"<tool_call>|<function[=_]|\[TOOL_CALLS\]|<\|python_tag\|>|<.{0,2}tool.calls?.(section.)?begin"
    r"|<start_function_call>|<\|tool_call"
)
_CODE = re.compile(r"```.*?```|`[^`\n]*`", re.DOTALL)
# Servers differ by a token or two on what a full window holds.
_SLACK_TOKENS = 4


def tidy(answer: Answer, prompt: Prompt) -> None:
    thinking, answer.text = split_thinking(answer.text, prompt.target.api)
    answer.thinking = "\n\n".join(filter(None, [answer.thinking, thinking]))
    if answer.finish_reason == "max_tokens" and not answer.finish_detail:
        answer.finish_detail = _why_cut(answer, prompt)


def remark(answer: Answer, prompt: Prompt) -> tuple[str, str] | None:
    """What the user should know about the answer, with a code for it."""
    who, detail = prompt.target.model, answer.finish_detail
    # Any other answer that is cut ends the run, with an error that says the same.
    is_plain = answer.text.strip() and not (answer.calls or prompt.wants_json)
    if answer.finish_reason == "max_tokens" and detail and is_plain:
        return f"{who} stopped early, as {detail}. {LARGER_WINDOW}", "window_full"
    if answer.finish_reason == "stop" and detail:
        return f"The answer of {who} may not be whole: {detail}.", "unknown_stop"
    if prompt.tools and not answer.calls and _has_unparsed_call(answer.text, prompt):
        return (
            f"{who} wrote a tool call as text. The server did not parse it, so nothing was run. "
            "Turn on the server's tool parser (--jinja for llama-server; --enable-auto-tool-choice "
            "and --tool-call-parser for vLLM), or use a model whose chat template has tools.",
            "unparsed_call",
        )
    return None


def is_cut_short(answer: Answer, prompt: Prompt, enough_bytes: int) -> bool:
    if prompt.max_output_tokens and not (answer.thinking or answer.finish_detail):
        # The caller's limit went on text, and a token of digits holds as little as a byte.
        enough_bytes = prompt.max_output_tokens
    return answer.finish_reason == "max_tokens" and len(answer.text.encode()) < enough_bytes


def require_summary(answer: Answer, prompt: Prompt, *, enough_bytes: int) -> None:
    if answer.finish_reason == "content_filter":
        raise ProviderError("content_filter", "asked for a summary, it refused")
    if is_cut_short(answer, prompt, enough_bytes):
        if prompt.max_output_tokens:
            # The caller's own limit may be the cause, so it asks again without that.
            return
        code = "context_overflow" if answer.finish_detail else "bad_response"
        raise ProviderError(code, "its summary was cut short")
    if not answer.text.strip() or _CALL_MARK.match(answer.text.lstrip()):
        raise ProviderError("bad_response", "asked for a summary, it gave none")


def _has_unparsed_call(text: str, prompt: Prompt) -> bool:
    if _CALL_MARK.search(text) and _CALL_MARK.search(_CODE.sub("", text)):
        return True
    with suppress(ValueError):
        if '"name"' in text and isinstance(
            call := load(text.strip("`\n ").removeprefix("json")), dict
        ):
            named = any(tool.name == call.get("name") for tool in prompt.tools)
            return named and not prompt.wants_json
    return False


def _why_cut(answer: Answer, prompt: Prompt) -> str:
    """Local servers give the same reason for a full window as for the limit on output."""
    usage, limit, window = answer.usage, prompt.max_output_tokens, prompt.traits.context_window
    if not usage.input_tokens or (limit and usage.output_tokens >= limit):
        return ""
    if window and usage.input_tokens + usage.output_tokens >= window - _SLACK_TOKENS:
        return WINDOW_FULL
    # A hosted model has a limit of its own, and Ollama's window is known.
    is_unknown = (
        prompt.target.api in ("openai_chat", "anthropic") and not prompt.traits.native_schema
    )
    if not is_unknown:
        return ""
    return WINDOW_FULL if limit else f"{WINDOW_FULL}, or the server limits its answers"

"""The spans of model calls and tool calls."""

import contextlib
from collections.abc import Awaitable, Callable

from cortex.v1.event_pb2 import ToolCall
from cortex_common import tracing
from cortex_common.tracing.spans import Span, model_attributes, usage_attributes
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer, Prompt


async def chat(prompt: Prompt, ask: Callable[[], Awaitable[Answer]]) -> Answer:
    """One span covers a call and its retries, as the conventions ask."""
    attributes = {
        "gen_ai.operation.name": "chat",
        **model_attributes(prompt.target.provider, prompt.model),
        "gen_ai.conversation.id": prompt.cache_key,
        "gen_ai.request.max_tokens": prompt.max_output_tokens,
        "gen_ai.request.temperature": prompt.temperature,
        "gen_ai.output.type": "json" if prompt.wants_json else None,
    }
    with tracing.span(f"chat {prompt.model}", attributes, "client") as span:
        try:
            answer = await ask()
        except ProviderError as error:
            span.fail(error.code)
            raise
        calling = answer.calls and answer.finish_reason == "stop"
        reason = "tool_calls" if calling else answer.finish_reason
        span.set({"gen_ai.response.finish_reasons": [reason], **usage_attributes(answer.usage)})
        return answer


def tool(call: ToolCall) -> contextlib.AbstractContextManager[Span]:
    attributes = {
        "gen_ai.operation.name": "execute_tool",
        "gen_ai.tool.name": call.tool,
        "gen_ai.tool.call.id": call.call_id,
        "gen_ai.tool.type": "function",
    }
    return tracing.span(f"execute_tool {call.tool}", attributes)

"""What code may do with a span, and the names that OpenTelemetry's GenAI conventions give."""

from collections.abc import Mapping
from typing import Literal

from cortex.v1.event_pb2 import Usage

# None and "" are left out.
Attributes = Mapping[str, str | int | float | list[str] | None]
Kind = Literal["internal", "server", "client"]

_PROVIDERS = {"google": "gcp.gemini", "claude-code": "anthropic"}


class Span:
    """This one records nothing."""

    def set(self, attributes: Attributes) -> None:
        pass

    def rename(self, name: str) -> None:
        pass

    def fail(self, code: str) -> None:
        """Takes a code, since an error's message may quote a prompt."""


def model_attributes(provider: str, model: str) -> Attributes:
    return {
        "gen_ai.provider.name": _PROVIDERS.get(provider, provider),
        "gen_ai.request.model": model,
    }


def usage_attributes(usage: Usage) -> Attributes:
    return {
        "gen_ai.usage.input_tokens": usage.input_tokens,
        "gen_ai.usage.output_tokens": usage.output_tokens,
        "gen_ai.usage.cache_read.input_tokens": usage.cached_tokens or None,
        "gen_ai.usage.cache_creation.input_tokens": usage.cache_write_tokens or None,
        "gen_ai.usage.reasoning.output_tokens": usage.reasoning_tokens or None,
        "cortex.cost_usd": usage.cost_usd if usage.HasField("cost_usd") else None,
    }

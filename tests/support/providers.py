"""The providers and models that the scripted model server stands in for."""

import pytest

COMPAT = {"provider": "compat", "model": "m"}
MODELS = {
    "openai": "gpt-6.2-sol",
    "anthropic": "claude-sonnet-5-5",
    "google": "gemini-4-neon",
    "ollama": "qwen3:latest",
    "compat": "some-model",
}
every_provider = pytest.mark.parametrize("provider", MODELS)

"""The providers and models that the scripted model server stands in for."""

import dataclasses

import pytest

from cortex_common import catalog

COMPAT = {"provider": "compat", "model": "m"}
MODELS = {
    "openai": "gpt-6.2-sol",
    "anthropic": "claude-sonnet-5-5",
    "google": "gemini-4-neon",
    "ollama": "qwen3:latest",
    "compat": "some-model",
}
every_provider = pytest.mark.parametrize("provider", MODELS)


def usual_ollama_at(monkeypatch, url):
    """For an `Engine` with no address for Ollama, which must never try the machine's own."""
    known = catalog.providers()
    monkeypatch.setitem(known, "ollama", dataclasses.replace(known["ollama"], base_url=url))

"""Reads the list at /v1/models, for servers that cannot look up one model."""

import json

from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Report
from cortex_runner.wire.streams import WRONG_SHAPE, malformed

# A talent's instructions, its tools, what is recalled and one search's results come near this.
SMALL_WINDOW = 8192
_IS_OLLAMA = (
    "This is Ollama's compatible API, which drops images and the start of a long chat without a "
    "word. Use the provider ollama instead."
)


def report(listing: str, model: str) -> Report:
    """What the list says of a model. Raises ProviderError if the server would not serve it."""
    try:
        entries = {str(entry["id"]): entry for entry in json.loads(listing)["data"]}
        names = [name for name in (model, f"models/{model}", f"{model}:latest") if name in entries]
        # With one model loaded, llama-server answers to any name.
        if [entry.get("owned_by") for entry in entries.values()] == ["llamacpp"]:
            names = list(entries)
        if not names:
            listed = ", ".join(entries) or "none"
            raise ProviderError("model_not_found", f"the server does not list it. It has: {listed}")
        entry = entries[names[0]]
        size = int((entry.get("meta") or {}).get("n_ctx") or entry.get("max_model_len") or 0)
    except WRONG_SHAPE as error:
        raise malformed(error) from error
    found = window_report(size, "Restart the server with a larger context.") if size else Report()
    found.warnings += [_IS_OLLAMA] * (entry.get("owned_by") == "library")
    return found


def window_report(size: int, fix: str) -> Report:
    if size >= SMALL_WINDOW:
        return Report(facts=[f"Its window is {size:,} tokens."])
    warning = (
        f"Its window is only {size:,} tokens, and a talent with tools and memory needs about "
        f"{SMALL_WINDOW:,}. {fix}"
    )
    return Report(warnings=[warning])

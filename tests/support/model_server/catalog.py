"""The model lists. Given a model's id, a function describes that model or returns None."""

from . import anthropic_rules
from .rules import digest

OPENAI = ("gpt-6.3-astra", "gpt-6.2-astra", "gpt-6.2-sol", "gpt-6.1-terra", "gpt-6-luna")
ANTHROPIC = (
    "claude-mythos-5-2",
    "claude-fable-5-2",
    "claude-opus-5-5",
    "claude-sonnet-5-5",
    "claude-haiku-5-5",
    "claude-haiku-4-5",
)
GEMINI = (
    "gemini-4-carbon",
    "gemini-4-neon",
    "gemini-helium",
    "gemini-4-hydrogen",
    "gemini-4-argon",
    "gemini-3.8-flash",
    "gemini-3.5-flash-lite",
)
RELEASED = "2026-01-01T00:00:00Z"
OLLAMA_MODEL = {"capabilities": ["completion", "tools"], "context_length": 32768}


def openai_models(model=None):
    models = {
        name: {"id": name, "object": "model", "created": 1767225600, "owned_by": "system"}
        for name in OPENAI
    }
    return models.get(model) if model else {"object": "list", "data": list(models.values())}


def anthropic_models(model=None):
    if model:
        return _anthropic_model(model) if anthropic_rules.profile(model).known else None
    return {
        "data": [_anthropic_model(name) for name in ANTHROPIC],
        "has_more": False,
        "first_id": ANTHROPIC[0],
        "last_id": ANTHROPIC[-1],
    }


def _anthropic_model(name):
    profile = anthropic_rules.profile(name)

    def support(choices, accepted):
        return {choice: {"supported": choice in accepted} for choice in choices}

    return {
        "type": "model",
        "id": name,
        "display_name": name,
        "created_at": RELEASED,
        "lifecycle": "active",
        "max_input_tokens": 200_000,
        "max_tokens": profile.ceiling,
        "capabilities": {
            "thinking": {
                "supported": True,
                "types": support(anthropic_rules.THINKING_TYPES, profile.thinking),
            },
            "effort": {
                "supported": bool(profile.efforts),
                **support(anthropic_rules.EFFORTS, profile.efforts),
            },
            "image_input": {"supported": True},
            "structured_outputs": {"supported": True},
        },
    }


def gemini_models(model=None):
    models = {
        name: {
            "name": f"models/{name}",
            "displayName": name,
            "inputTokenLimit": 1_048_576,
            "outputTokenLimit": 65_536,
            "supportedGenerationMethods": ["generateContent", "countTokens"],
            "thinking": True,
        }
        for name in GEMINI
    }
    return models.get(model) if model else {"models": list(models.values())}


def default_ollama_models():
    able = {"capabilities": ["completion", "tools", "thinking", "vision"]}
    return {
        **dict.fromkeys(("qwen3:latest", "qwen3.5:35b", "qwen3.5:9b", "qwen3.5:2b"), able),
        "llama3.2:latest": {"capabilities": ["completion", "tools"], "context_length": 131072},
    }


def ollama_tags(models):
    return {
        "models": [
            {"name": name, "model": name, "modified_at": RELEASED, "digest": digest(name)}
            for name in models
        ]
    }


def ollama_show(models, name):
    name = next((found for found in (name, f"{name}:latest") if found in models), None)
    if name is None:
        return None
    model = OLLAMA_MODEL | (models[name] if isinstance(models, dict) else {})
    return {
        "capabilities": model["capabilities"],
        "parameters": model.get("parameters", ""),
        "details": {"format": "gguf", "family": "llama"},
        "model_info": {
            "general.architecture": "llama",
            "llama.context_length": model["context_length"],
        },
    }

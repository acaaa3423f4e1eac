"""What Anthropic's Messages API refuses, and the signatures it checks thinking by."""

import re
from dataclasses import dataclass

from .rules import OpenCalls, digest, require, require_tool_names

THINKING_TYPES = ("adaptive", "between_tools", "disabled", "enabled")
EFFORTS = ("low", "medium", "high", "xhigh", "max")
SIGNATURE_PREFIX = "EqScripted"
BINDING_BETA = "thinking-binding-controls-2026-08-01"
BLOCK_TYPES_OF_ONE_ROLE = {
    "tool_use": "assistant",
    "thinking": "assistant",
    "redacted_thinking": "assistant",
    "tool_result": "user",
    "image": "user",
    "document": "user",
}


@dataclass
class Profile:
    """What a model accepts. The defaults are for a model this server does not know."""

    known: bool = False
    thinking: tuple = THINKING_TYPES
    efforts: tuple = EFFORTS
    ceiling: int = 128_000
    binds_thinking: bool = False
    can_force_tool: bool = True
    default_display: str = "omitted"


def profile(model):
    match = re.match(r"claude-(opus|sonnet|haiku|fable|mythos)-(\d)(?:-(\d)(?!\d))?", model)
    if not match:
        return Profile()
    line, version = match[1], (int(match[2]), int(match[3] or 0))
    if version <= (4, 5):
        efforts = EFFORTS[:3] if (line, version) == ("opus", (4, 5)) else ()
        return Profile(True, ("enabled", "disabled"), efforts, 64_000, default_display="summarized")
    if version == (4, 6):
        thinking, efforts = ("adaptive", "enabled", "disabled"), ("low", "medium", "high", "max")
        return Profile(True, thinking, efforts, default_display="summarized")
    if line in ("fable", "mythos"):
        binds, off = line == "fable" and version >= (5, 1), ()
    elif version >= (5, 5):
        binds, off = True, {"opus": (), "sonnet": ("between_tools",), "haiku": ("disabled",)}[line]
    else:
        binds, off = False, ("disabled",)
    return Profile(
        True, ("adaptive", *off), binds_thinking=binds, can_force_tool=not binds or line == "haiku"
    )


def blocks(content):
    return [{"type": "text", "text": content}] if isinstance(content, str) else content


def _without_cache_control(value):
    if isinstance(value, dict):
        return {k: _without_cache_control(v) for k, v in value.items() if k != "cache_control"}
    if isinstance(value, list):
        return [_without_cache_control(item) for item in value]
    return value


def prefix_digests(body):
    """Yield a digest of all that comes before each message, then one of the whole request."""
    system = blocks(body.get("system") or [])
    prefix = digest(_without_cache_control([system, body.get("tools") or []]))
    yield prefix
    for message in body["messages"]:
        for block in blocks(message["content"]):
            prefix = digest(prefix, message["role"], _without_cache_control(block))
        yield prefix


def signature(thinking, prefix):
    return SIGNATURE_PREFIX + prefix + digest(thinking, prefix)


def check(seen, server):
    body, model = seen.body, profile(seen.model)
    require(body.get("stream") is True, "This server only streams: send stream=true.")
    require("anthropic-version" in seen.headers, "anthropic-version: header is required")
    require("max_tokens" in body, "max_tokens: Field required")
    require(
        1 <= body["max_tokens"] <= model.ceiling,
        f"max_tokens: {body['max_tokens']} is outside 1 to {model.ceiling}, which is the maximum "
        f"allowed number of output tokens for {seen.model}",
    )
    for name in ("temperature", "top_p", "top_k"):
        require(name not in body, f"{name}: Extra inputs are not permitted")
    _check_thinking_parameters(seen, model)
    _check_tools_and_format(body, model)
    for block in blocks(body.get("system") or []):
        _check_text("system", block)
    _check_history(body["messages"])
    _check_signatures(seen, model, server.raw_signatures)


def _check_thinking_parameters(seen, model):
    thinking = seen.body.get("thinking") or {}
    kind, effort = thinking.get("type"), (seen.body.get("output_config") or {}).get("effort")
    require(
        not thinking or kind in model.thinking,
        f'"thinking.type.{kind}" is not supported for this model.',
    )
    require(
        effort is None or effort in model.efforts,
        f"output_config.effort: '{effort}' is not supported for this model.",
    )
    if kind == "enabled":
        require(
            1024 <= thinking["budget_tokens"] < seen.body["max_tokens"],
            "thinking.budget_tokens: must be at least 1024 and less than max_tokens",
        )
    else:
        require("budget_tokens" not in thinking, "thinking.budget_tokens: not permitted here")
    if kind in ("disabled", "between_tools"):
        require(effort not in ("xhigh", "max"), f"effort '{effort}' needs thinking to be on")
    if kind == "disabled":
        require("display" not in thinking, "thinking.disabled.display: not permitted")
    if "block_binding" in thinking:
        require(
            BINDING_BETA in seen.headers.get("anthropic-beta", ""),
            "thinking.block_binding: Extra inputs are not permitted",
        )


def _check_tools_and_format(body, model):
    tools = body.get("tools") or ()
    require_tool_names([tool["name"] for tool in tools], r"[a-zA-Z0-9_-]{1,128}")
    for tool in tools:
        if tool.get("type") in (None, "custom"):
            require(
                tool["input_schema"].get("type") == "object",
                f"tools.{tool['name']}.input_schema.type: Input should be 'object'",
            )
    require(
        model.can_force_tool or (body.get("tool_choice") or {}).get("type") not in ("any", "tool"),
        "tool_choice: forcing a tool is not supported for this model.",
    )
    if spec := (body.get("output_config") or {}).get("format"):
        require(
            spec.get("type") == "json_schema" and spec.get("schema"),
            "output_config.format: must be of type 'json_schema' and have a schema",
        )


def _check_text(where, block):
    if block["type"] == "text":
        require(block["text"].strip(), f"{where}: text content blocks must be non-empty")


def _check_history(messages):
    require(messages, "messages: at least one message is required")
    # A turn that paused in a server tool is continued by sending it back as it is.
    paused = any(block["type"] == "server_tool_use" for block in blocks(messages[-1]["content"]))
    require(
        messages[-1]["role"] != "assistant" or paused,
        "This model does not support assistant message prefill. "
        "The conversation must end with a user message.",
    )
    calls, ids = OpenCalls(), set()
    for index, message in enumerate(messages):
        where, role, content = f"messages.{index}", message["role"], blocks(message["content"])
        require(role in ("user", "assistant"), f"{where}.role: must be 'user' or 'assistant'")
        require(content, f"{where}: all messages must have non-empty content")
        for block in content:
            _check_block(where, role, block)
            if block["type"] == "tool_result":
                calls.answer(block["tool_use_id"])
            else:
                # Results come first in their message.
                calls.require_answered()
        calls.require_answered()
        for block in content:
            if block["type"] == "tool_use":
                require(block["id"] not in ids, f"{where}: `tool_use` ids must be unique")
                ids.add(block["id"])
                calls.add(block["id"])


def _check_block(where, role, block):
    kind = block["type"]
    require(
        BLOCK_TYPES_OF_ONE_ROLE.get(kind, role) == role,
        f"{where}: `{kind}` blocks are not permitted in {role} messages",
    )
    _check_text(where, block)
    if kind == "text" and role == "user":
        require(not block.get("citations"), f"{where}: citations are not permitted on user text")
    elif kind == "tool_use":
        require(
            re.fullmatch(r"[a-zA-Z0-9_-]+", block["id"]),
            f"{where}.tool_use.id: String should match pattern '^[a-zA-Z0-9_-]+$'",
        )
        require(isinstance(block["input"], dict), f"{where}.tool_use.input: must be an object")
    elif kind == "tool_result":
        require(
            block.get("content") or not block.get("is_error"),
            f"{where}.tool_result: content cannot be empty if `is_error` is true",
        )
        if isinstance(block.get("content"), list):
            for inner in block["content"]:
                _check_text(where, inner)


def _check_signatures(seen, model, raw_signatures):
    binding = (seen.body.get("thinking") or {}).get("block_binding") or {}
    bound = model.binds_thinking and binding.get("prefix_mismatch_behavior") != "drop_block"
    messages = zip(seen.body["messages"], prefix_digests(seen.body), strict=False)
    for index, (message, prefix) in enumerate(messages):
        for position, block in enumerate(blocks(message["content"])):
            where = f"messages.{index}.content.{position}"
            if block["type"] == "redacted_thinking":
                require(block["data"] in raw_signatures, f"{where}: Invalid `data` in block")
            if block["type"] != "thinking":
                continue
            for name in ("thinking", "signature"):
                require(name in block, f"{where}.thinking.{name}: Field required")
            if block["signature"] in raw_signatures:
                continue
            invalid = f"{where}: Invalid `signature` in `thinking` block"
            signed_prefix = block["signature"].removeprefix(SIGNATURE_PREFIX)[: len(prefix)]
            require(block["signature"] == signature(block["thinking"], signed_prefix), invalid)
            require(
                not bound or signed_prefix == prefix,
                f"{invalid}. The block is bound to a different conversation: the system prompt, "
                "tools or earlier messages have changed.",
            )

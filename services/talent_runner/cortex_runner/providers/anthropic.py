"""Anthropic's Messages API."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import anthropic
import httpx2

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump, load_arguments
from cortex_runner.wire import listings
from cortex_runner.wire.errors import refusal, unfinished
from cortex_runner.wire.httpx_sdks import TIMEOUT, errors_of, pool
from cortex_runner.wire.messages import (
    WINDOW_FULL,
    Answer,
    Call,
    Json,
    Listener,
    Message,
    Prompt,
    Report,
    replay_ids,
    unknown_reason,
)
from cortex_runner.wire.pools import MAX_CLIENTS
from cortex_runner.wire.schemas import objects, system_text
from cortex_runner.wire.streams import count, read_sdk_stream

# The API demands max_tokens. This is for a model whose ceiling is unknown.
DEFAULT_MAX_TOKENS = 8192
DEEPEST_INPUT = 64
CACHE = {"type": "ephemeral"}
FINISH_REASONS = {
    **dict.fromkeys(("", "end_turn", "tool_use", "stop_sequence"), "stop"),
    "max_tokens": "max_tokens",
    "model_context_window_exceeded": "max_tokens",
    "refusal": "content_filter",
    "pause_turn": "pause",
}
# The field of each kind of delta that is appended to the block's field of the same name.
GROWING = {
    "text_delta": "text",
    "thinking_delta": "thinking",
    "signature_delta": "signature",
    "input_json_delta": "partial_json",
}


async def check(target: Target, model: str) -> Report | None:
    client = _client(target.base_url, target.api_key)
    with errors_of(anthropic):
        try:
            await client.models.with_raw_response.retrieve(model)
        except anthropic.NotFoundError:
            # Compatible servers list their models, but many cannot look one up.
            listing = await client.get("/v1/models", cast_to=str)
            return listings.report(listing, model)
    return None


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    """Through the SDK's plain `post`, since its typed method walks the whole history."""
    with errors_of(anthropic):
        client = _client(prompt.target.base_url, prompt.target.api_key)
        response = await client.post(
            f"{str(client.base_url).rstrip('/')}/v1/messages",
            cast_to=httpx2.Response,
            content=dump(_body(prompt)).encode(),
            stream=True,
            stream_cls=anthropic.AsyncStream[Json],
        )
        return await read_sdk_stream(response, StreamReader(listener), listener)


@lru_cache(maxsize=MAX_CLIENTS)
def _client(base_url: str, api_key: str) -> anthropic.AsyncAnthropic:
    return anthropic.AsyncAnthropic(
        base_url=base_url or None,
        # Given no key, the SDK would look for this machine's own credentials.
        api_key=api_key or "none",
        max_retries=0,
        timeout=TIMEOUT,
        http_client=pool(anthropic.DefaultAioHttpClient, base_url),
        open_telemetry=False,
    )


def _body(prompt: Prompt) -> Json:
    max_tokens = prompt.max_output_tokens or prompt.traits.max_output_tokens or DEFAULT_MAX_TOKENS
    mark: Json = {} if "prompt caching" in prompt.rejected else {"cache_control": CACHE}
    body: Json = {"model": prompt.model, "max_tokens": max_tokens, "stream": True}
    body |= {"messages": _messages(prompt)} | mark
    schema = _native_schema(prompt)
    if system := system_text(prompt, schema_sent=schema is not None):
        # A mark of its own lets other sessions of the talent reuse the tools and instructions.
        body["system"] = [{"type": "text", "text": system} | mark]
    if prompt.tools:
        body["tools"] = [
            {"name": tool.name, "description": tool.description, "input_schema": tool.parameters}
            for tool in prompt.tools
        ]
    if thinking := _thinking(prompt, max_tokens):
        body["thinking"] = thinking
    output: Json = {"format": {"type": "json_schema", "schema": schema}} if schema else {}
    if effort := prompt.traits.nearest_effort(prompt.effort):
        output["effort"] = effort
    return body | {"output_config": output} if output else body


def _thinking(prompt: Prompt, max_tokens: int) -> Json | None:
    traits = prompt.traits
    if traits.thinking == "budget" and prompt.thinking_budget:
        # Thinking counts towards max_tokens, so leave room for the answer.
        budget = traits.nearest_budget(min(prompt.thinking_budget, max_tokens * 3 // 4))
        return {"type": "enabled", "budget_tokens": budget} if budget < max_tokens else None
    if prompt.effort == "none" and traits.thinking_off:
        return {"type": traits.thinking_off}
    if traits.thinking == "adaptive" and (prompt.thinking_budget or traits.thinks_by_default):
        # Without `display`, new models stream a signature and no text.
        return {"type": "adaptive", "display": "summarized"}
    return None


def _native_schema(prompt: Prompt) -> Json | None:
    # The API takes only closed objects, and closing a free-form one would leave just {}.
    if (
        prompt.schema
        and prompt.native_json
        and prompt.traits.native_schema
        and all(
            node.get("properties") and not node.get("additionalProperties")
            for node in objects(prompt.schema)
        )
    ):
        with suppress(ValueError, TypeError):
            return anthropic.transform_schema(prompt.schema)
    return None


def _messages(prompt: Prompt) -> list[Json]:
    messages: list[Json] = []
    used: set[str] = set()
    for message in prompt.messages:
        for role, content in _contents(message, used):
            if messages and messages[-1]["role"] == role:
                messages[-1]["content"] += content
            elif content:
                messages.append({"role": role, "content": content})
    return messages


def _contents(message: Message, used: set[str]) -> Iterator[tuple[str, list[Json]]]:
    blocks = [dict(block) for block in message.blocks or _rebuilt(message)]
    calls = [block for block in blocks if block["type"] == "tool_use"]
    ids = replay_ids((call.get("id", "") for call in calls), message, used)
    results = []
    for call, call_id, answered in zip(calls, ids, message.answered_calls, strict=True):
        call.update(id=call_id, name=answered.name, input=answered.args)
        result = {"type": "tool_result", "tool_use_id": call_id, "content": answered.result_json}
        results.append(result | {"is_error": answered.is_error})
    yield message.role, [b for b in blocks if b["type"] != "text" or b["text"].strip()]
    yield "user", results


def _rebuilt(message: Message) -> Iterator[Json]:
    for image in message.images:
        source = {"type": "base64", "media_type": image.media_type, "data": image.base64}
        yield {"type": "image", "source": source}
    yield {"type": "text", "text": message.full_text}
    for _ in message.answered_calls:
        yield {"type": "tool_use"}


class StreamReader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._blocks: dict[int, Json] = {}
        self._pieces: defaultdict[tuple[int, str], list[str]] = defaultdict(list)
        self._usage: Json = {}
        self._reason = ""
        self._details: Json = {}
        self._stopped = False

    def feed(self, event: Json) -> None:
        kind = event.get("type")
        if kind == "content_block_delta":
            self._read_delta(event["index"], event["delta"])
        elif kind == "content_block_start":
            block = self._blocks[event["index"]] = event["content_block"]
            if block["type"] == "text":
                self._listener.write(block.get("text", ""))
        elif kind == "message_start":
            self._count(event["message"])
        elif kind == "message_delta":
            self._reason = event["delta"].get("stop_reason") or self._reason
            self._details = event["delta"].get("stop_details") or self._details
            self._count(event)
        elif kind == "message_stop":
            self._stopped = True
        elif kind == "error":
            raise refusal(event)

    def _read_delta(self, index: int, delta: Json) -> None:
        if name := GROWING.get(delta["type"]):
            self._pieces[index, name].append(delta[name])
            if name == "text":
                self._listener.write(delta[name])
        elif delta["type"] == "citations_delta":
            block = self._blocks[index]
            block["citations"] = [*(block.get("citations") or ()), delta["citation"]]
        else:
            self._blocks[index] |= {key: value for key, value in delta.items() if key != "type"}

    def _count(self, holder: Json) -> None:
        # These are running totals, so they overwrite.
        counts = holder.get("usage") or {}
        self._usage |= {name: total for name, total in counts.items() if total is not None}

    def answer(self) -> Answer:
        if not self._stopped:
            raise unfinished()
        for (index, name), pieces in self._pieces.items():
            self._blocks[index][name] = (self._blocks[index].get(name) or "") + "".join(pieces)
        blocks, calls = list(self._blocks.values()), []
        for block in blocks:
            if streamed := block.pop("partial_json", ""):
                # Bad arguments stay as text in the call. The block can only hold an object.
                with suppress(ValueError):
                    block["input"] = load_arguments(streamed, DEEPEST_INPUT)
            # Blocks of tools that Anthropic runs itself have other types: kept, but not run.
            if block["type"] == "tool_use":
                args_json = streamed or dump(block.get("input") or {})
                calls.append(Call(block.get("id") or "", block["name"], args_json))
        thoughts = [block for block in blocks if block["type"] == "thinking"]
        return Answer(
            text="".join(block["text"] for block in blocks if block["type"] == "text"),
            finish_reason=FINISH_REASONS.get(self._reason, "stop"),
            calls=calls,
            thinking="\n\n".join(filter(None, (block.get("thinking") for block in thoughts))),
            usage=_usage(self._usage),
            # Thinking that was cut off before its signature would be refused.
            blocks=[b for b in blocks if b["type"] != "thinking" or b.get("signature")],
            finish_detail=self._detail(),
        )

    def _detail(self) -> str:
        if self._reason == "model_context_window_exceeded":
            return WINDOW_FULL
        if self._reason not in FINISH_REASONS:
            return unknown_reason(self._reason)
        return ": ".join(filter(None, map(self._details.get, ("category", "explanation"))))


def _usage(counts: Json) -> Usage:
    read = count(counts, "cache_read_input_tokens")
    written = count(counts, "cache_creation_input_tokens")
    return Usage(
        input_tokens=count(counts, "input_tokens") + read + written,
        output_tokens=count(counts, "output_tokens"),
        cached_tokens=read,
        cache_write_tokens=written,
        reasoning_tokens=count(counts, "output_tokens_details", "thinking_tokens"),
    )

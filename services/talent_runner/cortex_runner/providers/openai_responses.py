"""OpenAI's Responses API."""

from collections.abc import Iterator

import openai

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire import listings
from cortex_runner.wire.errors import ProviderError, refusal, unfinished
from cortex_runner.wire.messages import (
    Answer,
    Call,
    Json,
    Listener,
    Message,
    Prompt,
    Report,
    replay_ids,
)
from cortex_runner.wire.openai_sdk import client_for, provider_errors, stream
from cortex_runner.wire.schemas import json_request, openai_format
from cortex_runner.wire.streams import count

FEWEST_OUTPUT_TOKENS = 16
ENDINGS = ("response.completed", "response.incomplete", "response.failed")


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    body = _body(prompt)
    answer = await stream(prompt.target, "responses", body, _Reader(listener), listener)
    # Local servers call an answer complete even when the limit has cut it.
    if answer.finish_reason == "stop" and answer.usage.output_tokens == body.get(
        "max_output_tokens"
    ):
        answer.finish_reason = "max_tokens"
    return answer


async def check(target: Target, model: str) -> Report | None:
    with provider_errors():
        try:
            await client_for(target).models.with_raw_response.retrieve(model)
        except openai.NotFoundError:
            # Compatible servers list their models, but many cannot look one up.
            return listings.report(await client_for(target).get("/models", cast_to=str), model)
    return None


def _body(prompt: Prompt) -> Json:
    spec = openai_format(prompt)
    # llama-server takes the format and ignores it, so an unknown model is told in words as well.
    schema_sent = spec is not None and "schema" in spec and prompt.traits.native_schema
    items = list(_input(prompt, schema_sent))
    body: Json = {"model": prompt.model, "store": False, "input": items}
    if prompt.instructions:
        body["instructions"] = prompt.instructions
    if prompt.tools:
        # Strict mode would make every optional argument required.
        body["tools"] = [{"type": "function", "strict": False} | vars(t) for t in prompt.tools]
    if spec:
        body["text"] = {"format": spec}
    if prompt.cache_key and "prompt caching" not in prompt.rejected:
        body["prompt_cache_key"] = prompt.cache_key[-64:]
    if prompt.max_output_tokens:
        body["max_output_tokens"] = max(prompt.max_output_tokens, FEWEST_OUTPUT_TOKENS)
    effort = prompt.traits.nearest_effort(prompt.effort)
    reasoning = {"effort": effort} if effort else {}
    if prompt.traits.efforts and effort != "none" and "reasoning summary" not in prompt.rejected:
        reasoning["summary"] = "auto"
    if reasoning:
        body["reasoning"] = reasoning
    if prompt.temperature is not None and (prompt.traits.temperature or effort == "none"):
        body["temperature"] = prompt.temperature
    return body


def _input(prompt: Prompt, schema_sent: bool) -> Iterator[Json]:
    # JSON mode looks for the word "JSON" in the input, not in the instructions.
    if request := json_request(prompt, schema_sent=schema_sent):
        yield {"role": "developer", "content": request}
    used: set[str] = set()
    for message in prompt.messages:
        if message.role == "user":
            yield {"role": "user", "content": _user_content(message)}
        else:
            yield from _assistant_items(message, used)


def _user_content(message: Message) -> list[Json]:
    parts = [{"type": "input_text", "text": message.full_text}] if message.full_text else []
    return parts + [
        {"type": "input_image", "image_url": image.data_url, "detail": "auto"}
        for image in message.images
    ]


def _assistant_items(message: Message, used: set[str]) -> Iterator[Json]:
    items = [dict(item) for item in message.blocks or _rebuilt(message)]
    calls = [item for item in items if item.get("type") == "function_call"]
    ids = list(replay_ids((call.get("call_id", "") for call in calls), message, used))
    for call, call_id, answered in zip(calls, ids, message.answered_calls, strict=True):
        call.update(call_id=call_id, name=answered.name)
        if not answered.args:
            # They may have been cut short, and local servers parse them.
            call["arguments"] = "{}"
    yield from items
    for call_id, answered in zip(ids, message.answered_calls, strict=True):
        yield {"type": "function_call_output", "call_id": call_id, "output": answered.result_json}


def _rebuilt(message: Message) -> Iterator[Json]:
    if message.text:
        yield {"role": "assistant", "content": message.text}
    for answered in message.answered_calls:
        yield {"type": "function_call", "arguments": dump(answered.args)}


class _Reader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._items: list[Json] = []
        # The text of a message that has not had its `done` event.
        self._unfinished: list[str] = []
        self._in_commentary = False
        self._ending: Json | None = None

    def feed(self, event: Json) -> None:
        kind = event.get("type")
        if kind in ("response.output_text.delta", "response.refusal.delta"):
            self._unfinished.append(event["delta"])
            self._listener.write(event["delta"])
        elif kind == "response.output_item.added" and event["item"]["type"] == "message":
            was_commentary, self._in_commentary = self._in_commentary, _is_commentary(event["item"])
            if was_commentary and not self._in_commentary:
                self._listener.restart()
        elif kind == "response.output_item.done":
            # Only this copy of an item is whole: the `added` one may hold partial ciphertext.
            self._items.append(event["item"])
            if event["item"]["type"] == "message":
                self._unfinished.clear()
        elif kind in ENDINGS:
            self._ending = event["response"] | {"type": kind}
        elif kind == "error" or event.get("error"):
            raise refusal(event)

    def answer(self) -> Answer:
        if self._ending is None:
            raise unfinished()
        reason = _finish_reason(self._ending)
        items = self._items or self._ending.get("output") or []
        messages = [item for item in items if item["type"] == "message"]
        said = [message for message in messages if not _is_commentary(message)] or messages
        parts = [part for message in said for part in message["content"]]
        text = "".join(part.get("text") or part.get("refusal") or "" for part in parts)
        cut_off = "".join(self._unfinished) if self._items or not text else ""
        return Answer(
            text=text + cut_off,
            finish_reason="content_filter" if any(p.get("refusal") for p in parts) else reason,
            calls=[
                Call(item.get("call_id") or "", item["name"], item.get("arguments") or "")
                for item in items
                if item["type"] == "function_call"
            ],
            thinking="\n\n".join(
                part["text"]
                for item in items
                if item["type"] == "reasoning"
                for part in item.get("summary") or item.get("content") or ()
            ),
            usage=_usage(self._ending.get("usage") or {}),
            blocks=[] if cut_off else _replayable(items),
        )


def _is_commentary(message: Json) -> bool:
    return message.get("phase") == "commentary"


def _finish_reason(response: Json) -> str:
    if response["type"] == "response.failed":
        raise refusal(response.get("error") or "the response failed")
    if response["type"] == "response.completed" and response.get("status") != "incomplete":
        return "stop"
    reason = (response.get("incomplete_details") or {}).get("reason")
    if reason == "content_filter":
        return "content_filter"
    if reason in ("max_output_tokens", "max_messages"):
        return "max_tokens"
    raise ProviderError("bad_response", f"it left the answer incomplete ({reason})")


def _replayable(items: list[Json]) -> list[Json]:
    """The items that a later request may hold, or none if the turn is better rebuilt."""
    # Nothing is stored at OpenAI, so reasoning cannot come back without its ciphertext, and the
    # items that followed it cannot come back without the reasoning.
    if any(item["type"] == "reasoning" and not item.get("encrypted_content") for item in items):
        return []
    kept = [
        item
        for item in items
        if item["type"] != "message"
        or any(part.get("text") or part.get("refusal") for part in item["content"])
    ]
    while kept and kept[-1]["type"] == "reasoning":
        kept.pop()
    return kept


def _usage(counts: Json) -> Usage:
    return Usage(
        input_tokens=count(counts, "input_tokens"),
        output_tokens=count(counts, "output_tokens"),
        cached_tokens=count(counts, "input_tokens_details", "cached_tokens"),
        cache_write_tokens=count(counts, "input_tokens_details", "cache_write_tokens"),
        reasoning_tokens=count(counts, "output_tokens_details", "reasoning_tokens"),
    )

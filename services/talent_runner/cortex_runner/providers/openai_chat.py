"""Chat Completions, for any server that is compatible with OpenAI's."""

from collections.abc import Iterator

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire.errors import ProviderError, refusal, unfinished
from cortex_runner.wire.messages import Answer, Call, Json, Listener, Message, Prompt, replay_ids
from cortex_runner.wire.openai_sdk import client_for, provider_errors, stream
from cortex_runner.wire.schemas import openai_format, system_text
from cortex_runner.wire.streams import DONE, WRONG_SHAPE, count, malformed

FINISH_REASONS = {"length": "max_tokens", "content_filter": "content_filter"}
# Servers differ on where reasoning goes, and some want it back with the calls that it led to.
REASONING_FIELDS = ("reasoning_content", "reasoning")


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    return await stream(
        prompt.target, "chat/completions", _body(prompt), _Reader(listener), listener
    )


async def check(target: Target, model: str) -> None:
    # Compatible servers list their models, but many cannot look one up.
    with provider_errors():
        try:
            names = [entry.id for entry in (await client_for(target).models.list()).data]
        except WRONG_SHAPE as error:
            raise malformed(error) from error
    if not {model, f"models/{model}", f"{model}:latest"} & set(names):
        listed = ", ".join(names) or "none"
        raise ProviderError("model_not_found", f"the server does not list it. It has: {listed}")


def _body(prompt: Prompt) -> Json:
    spec = openai_format(prompt)
    schema_sent = spec is not None and "schema" in spec
    messages = list(_messages(prompt, system_text(prompt, schema_sent=schema_sent)))
    body: Json = {"model": prompt.model, "messages": messages}
    if "stream_options" not in prompt.rejected:
        body["stream_options"] = {"include_usage": True}
    if prompt.tools:
        body["tools"] = [{"type": "function", "function": vars(tool)} for tool in prompt.tools]
    if spec:
        kind = spec.pop("type")
        body["response_format"] = {"type": kind, kind: spec} if schema_sent else {"type": kind}
    if prompt.max_output_tokens:
        body[prompt.traits.max_tokens_field] = prompt.max_output_tokens
    if effort := prompt.traits.nearest_effort(prompt.effort):
        body["reasoning_effort"] = effort
    if prompt.temperature is not None and prompt.traits.temperature is not False:
        body["temperature"] = prompt.temperature
    return body


def _messages(prompt: Prompt, system: str) -> Iterator[Json]:
    if system:
        yield {"role": "system", "content": system}
    used: set[str] = set()
    for message in prompt.messages:
        if message.role == "user":
            yield {"role": "user", "content": _user_content(message)}
        elif message.answered_calls:
            yield from _calls_and_results(message, used)
        else:
            yield {"role": "assistant", "content": message.text}


def _user_content(message: Message) -> str | list[Json]:
    if not message.images:
        return message.full_text
    parts: list[Json] = [{"type": "text", "text": message.full_text}] if message.full_text else []
    return parts + [
        {"type": "image_url", "image_url": {"url": image.data_url}} for image in message.images
    ]


def _calls_and_results(message: Message, used: set[str]) -> Iterator[Json]:
    native = message.blocks[0] if message.blocks else {}
    extras = native.get("tool_calls") or [{} for _ in message.answered_calls]
    ids = list(replay_ids((extra.get("id", "") for extra in extras), message, used))
    calls = []
    for extra, call_id, answered in zip(extras, ids, message.answered_calls, strict=True):
        function = {"name": answered.name, "arguments": dump(answered.args)}
        calls.append(extra | {"id": call_id, "type": "function", "function": function})
    yield native | {"role": "assistant", "content": message.text or None, "tool_calls": calls}
    for call_id, answered in zip(ids, message.answered_calls, strict=True):
        yield {"role": "tool", "tool_call_id": call_id, "content": answered.result_json}


class _Reader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._text: list[str] = []
        self._reasoning: list[str] = []
        self._reasoning_field = ""
        self._calls: list[Call] = []
        self._extras: list[Json] = []
        self._position_of_index: dict[int | None, int] = {}
        self._usage: Json = {}
        self._reason = ""
        self._refused = False

    def feed(self, event: Json) -> None:
        if event is DONE:
            self._reason = self._reason or "stop"
        elif event.get("error") or event.get("object") == "error":
            raise refusal(event)
        self._usage = event.get("usage") or self._usage
        for choice in event.get("choices") or ():
            self._reason = choice.get("finish_reason") or self._reason
            self._read_delta(choice.get("delta") or {})

    def _read_delta(self, delta: Json) -> None:
        content = delta.get("content") or delta.get("refusal")
        if isinstance(content, list):
            content = "".join(part.get("text", "") for part in content)
        if content:
            self._refused |= not delta.get("content")
            self._text.append(content)
            self._listener.write(content)
        for name in REASONING_FIELDS:
            if delta.get(name):
                self._reasoning_field = name
                self._reasoning.append(delta[name])
                break
        for fragment in delta.get("tool_calls") or ():
            self._read_call(fragment)

    def _read_call(self, fragment: Json) -> None:
        index, call_id = fragment.get("index"), fragment.get("id") or ""
        function = fragment.get("function") or {}
        name, arguments = function.get("name") or "", function.get("arguments") or ""
        position = self._position_of_index.get(index)
        # Some servers give every call the same index, so a new id opens a new call too. With
        # neither an index nor an id, only a name can.
        if position is None or (
            call_id != self._calls[position].id if call_id else name and index is None
        ):
            position = self._position_of_index[index] = len(self._calls)
            self._calls.append(Call(call_id, "", ""))
            self._extras.append({"id": call_id})
        call = self._calls[position]
        call.name = call.name or name
        call.args_json += arguments if isinstance(arguments, str) else dump(arguments)
        if "extra_content" in fragment:
            # Where Gemini's compatible endpoint puts its thought signature.
            self._extras[position]["extra_content"] = fragment["extra_content"]

    def answer(self) -> Answer:
        if not self._reason:
            raise unfinished()
        if self._reason == "error":
            raise ProviderError("bad_response", "it ended the answer with the reason 'error'")
        thinking = "".join(self._reasoning)
        native: Json = {self._reasoning_field: thinking} if thinking else {}
        reason = "content_filter" if self._refused else FINISH_REASONS.get(self._reason, "stop")
        return Answer(
            text="".join(self._text),
            finish_reason=reason,
            calls=self._calls,
            thinking=thinking,
            usage=_usage(self._usage),
            blocks=[native | {"tool_calls": self._extras}] if self._calls else [],
        )


def _usage(counts: Json) -> Usage:
    return Usage(
        input_tokens=count(counts, "prompt_tokens"),
        output_tokens=count(counts, "completion_tokens"),
        cached_tokens=count(counts, "prompt_tokens_details", "cached_tokens"),
        cache_write_tokens=count(counts, "prompt_tokens_details", "cache_write_tokens"),
        reasoning_tokens=count(counts, "completion_tokens_details", "reasoning_tokens"),
    )

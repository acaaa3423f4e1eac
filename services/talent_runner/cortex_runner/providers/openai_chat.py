"""Chat Completions, for any server that is compatible with OpenAI's."""

import hashlib
import re
from collections.abc import Iterable, Iterator

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire import listings
from cortex_runner.wire.errors import ProviderError, refusal, unfinished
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
from cortex_runner.wire.openai_sdk import client_for, provider_errors, stream
from cortex_runner.wire.schemas import for_grammar, openai_format, system_text
from cortex_runner.wire.streams import DONE, count
from cortex_runner.wire.think_tags import split_thinking

_FULL = ("model_length", "model_context_window_exceeded")
FINISH_REASONS = {
    **dict.fromkeys(("stop", "eos", "eos_token", "stop_sequence", "end_turn", "complete"), "stop"),
    **dict.fromkeys(("tool_calls", "tool_call", "tool_use", "function_call"), "stop"),
    **dict.fromkeys(("length", "max_tokens", *_FULL), "max_tokens"),
    **dict.fromkeys(("content_filter", "sensitive", "refusal", "safety"), "content_filter"),
    **dict.fromkeys(("recitation", "prohibited_content", "guardrail_intervened"), "content_filter"),
}
# With these, what has come is no answer.
FAILURES = {
    **dict.fromkeys(("insufficient_system_resource", "abort", "aborted"), "overloaded"),
    **dict.fromkeys(("error", "network_error", "malformed_function_call"), "bad_response"),
    **dict.fromkeys(("repetition", "repetition_truncation"), "bad_response"),
}
# Servers differ on where reasoning goes, and some want it back.
REASONING_FIELDS = ("reasoning_content", "reasoning")
# Mistral takes no other ids, and no server minds these.
SHORT_ID = re.compile(r"[A-Za-z0-9]{9}")


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    return await stream(
        prompt.target, "chat/completions", _body(prompt), _Reader(listener), listener
    )


async def check(target: Target, model: str) -> Report:
    # Compatible servers list their models, but many cannot look one up.
    with provider_errors():
        return listings.report(await client_for(target).get("/models", cast_to=str), model)


def _body(prompt: Prompt) -> Json:
    # A server that holds the answer to a grammar leaves the model no way to call a tool.
    spec = openai_format(prompt) if prompt.traits.json_with_tools or not prompt.tools else None
    schema_sent = spec is not None and "schema" in spec
    messages = list(_messages(prompt, system_text(prompt, schema_sent=schema_sent)))
    body: Json = {"model": prompt.model, "messages": messages}
    if "stream_options" not in prompt.rejected:
        body["stream_options"] = {"include_usage": True}
    if prompt.tools:
        plain = "patterns" in prompt.rejected
        functions = (
            vars(t) | {"parameters": for_grammar(t.parameters)} if plain else vars(t)
            for t in prompt.tools
        )
        body["tools"] = [{"type": "function", "function": function} for function in functions]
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
        else:
            yield from _assistant_messages(message, prompt.rejected, used)


def _user_content(message: Message) -> str | list[Json]:
    if not message.images:
        return message.full_text
    parts: list[Json] = [{"type": "text", "text": message.full_text}] if message.full_text else []
    return parts + [
        {"type": "image_url", "image_url": {"url": image.data_url}} for image in message.images
    ]


def _assistant_messages(
    message: Message, rejected: frozenset[str], used: set[str]
) -> Iterator[Json]:
    native = dict(message.blocks[0]) if message.blocks else {}
    extras = native.pop("tool_calls", None) or [{} for _ in message.answered_calls]
    if "earlier reasoning" in rejected:
        native = {}
    elif "turns that lack reasoning" in rejected:
        native.setdefault("reasoning_content", "")
    said = {"role": "assistant", "content": message.text or None} | native
    ids = list(_ids((extra.get("id", "") for extra in extras), message, rejected, used))
    calls = []
    for extra, call_id, answered in zip(extras, ids, message.answered_calls, strict=True):
        function = {"name": answered.name, "arguments": dump(answered.args)}
        calls.append(extra | {"id": call_id, "type": "function", "function": function})
    yield said | {"tool_calls": calls} if calls else said
    for call_id, answered in zip(ids, message.answered_calls, strict=True):
        # Gemini's compatible API parses a result, and then takes a "$ref" for a file.
        text = answered.result_json
        yield {
            "role": "tool",
            "tool_call_id": call_id,
            "content": dump(text) if _has_ref(text) else text,
        }


def _has_ref(result_json: str) -> bool:
    return '"$ref":' in result_json and not result_json.startswith('"')


def _ids(
    own: Iterable[str], message: Message, rejected: frozenset[str], used: set[str]
) -> Iterator[str]:
    """The server's own ids go back to it as they came. Any other is made short."""
    own = list(own)
    for given, call_id in zip(own, replay_ids(own, message, used), strict=True):
        kept = SHORT_ID.fullmatch(call_id) or (call_id == given and "long call ids" not in rejected)
        yield call_id if kept else hashlib.sha256(call_id.encode()).hexdigest()[:9]


class _Reader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._text: list[str] = []
        self._reasoning: list[str] = []
        self._reasoning_field = ""
        self._details: list[Json] = []
        # Reasoning that came among the content's parts, as Mistral's does.
        self._thoughts: list[str] = []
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
            if choice.get("error"):
                raise refusal(choice)
            self._reason = choice.get("finish_reason") or self._reason
            self._read_delta(choice.get("delta") or {})

    def _read_delta(self, delta: Json) -> None:
        content = delta.get("content") or delta.get("refusal")
        if isinstance(content, list):
            self._thoughts += (_text_of(part.get("thinking") or "") for part in content)
            content = _text_of(content)
        if content:
            self._refused |= not delta.get("content")
            self._text.append(content)
            self._listener.write(content)
        for name in REASONING_FIELDS:
            if delta.get(name):
                self._reasoning_field = name
                self._reasoning.append(delta[name])
                break
        for fragment in delta.get("reasoning_details") or ():
            self._read_detail(fragment)
        for fragment in delta.get("tool_calls") or ():
            self._read_call(fragment)

    def _read_detail(self, fragment: Json) -> None:
        """OpenRouter streams a block in fragments, and its signature holds only for the whole."""
        last, kind = self._details[-1] if self._details else {}, fragment.get("type", "")
        name = {"reasoning.text": "text", "reasoning.summary": "summary"}.get(kind)
        same = (last.get("type"), last.get("index")) == (kind, fragment.get("index"))
        if name and same and not last.get("signature"):
            text = (last.get(name) or "") + (fragment.get(name) or "")
            last |= {key: value for key, value in fragment.items() if value} | {name: text}
        else:
            self._details.append(fragment)

    def _read_call(self, fragment: Json) -> None:
        index, call_id = fragment.get("index"), str(fragment.get("id") or "")
        function = fragment.get("function") or {}
        name, arguments = str(function.get("name") or ""), function.get("arguments") or ""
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
        given = self._reason.lower()
        if given in FAILURES:
            raise ProviderError(FAILURES[given], f"it ended the answer with the reason {given!r}")
        detail = WINDOW_FULL if given in _FULL else ""
        if given == "tool_calls" and not self._calls:
            detail = "it stopped for a tool call that the server did not pass on"
        text, thoughts = "".join(self._text), "".join(self._thoughts)
        shown = (part.get("text") or part.get("summary") or "" for part in self._details)
        return Answer(
            text=text,
            finish_reason="content_filter" if self._refused else FINISH_REASONS.get(given, "stop"),
            calls=self._calls,
            thinking="".join(self._reasoning) or thoughts or "\n\n".join(filter(None, shown)),
            usage=_usage(self._usage),
            blocks=[native] if (native := self._native(text, thoughts)) else [],
            finish_detail=detail if given in FINISH_REASONS else unknown_reason(self._reason),
        )

    def _native(self, text: str, thoughts: str) -> Json:
        """The reasoning goes back in the form that it came in."""
        native: Json = {self._reasoning_field: "".join(self._reasoning)} if self._reasoning else {}
        if self._details:
            native["reasoning_details"] = self._details
        if thoughts:
            thinking = {"type": "thinking", "thinking": [{"type": "text", "text": thoughts}]}
            native["content"] = [thinking, *([{"type": "text", "text": text}] if text else [])]
        elif self._calls and split_thinking(text, "openai_chat")[0]:
            # Models that think in their text expect it again until they have answered.
            native["content"] = text
        return native | {"tool_calls": self._extras} if self._calls else native


def _text_of(content: str | list[Json]) -> str:
    return content if isinstance(content, str) else "".join(p.get("text", "") for p in content)


def _usage(counts: Json) -> Usage:
    return Usage(
        input_tokens=count(counts, "prompt_tokens"),
        output_tokens=count(counts, "completion_tokens"),
        cached_tokens=count(counts, "prompt_tokens_details", "cached_tokens"),
        cache_write_tokens=count(counts, "prompt_tokens_details", "cache_write_tokens"),
        reasoning_tokens=count(counts, "completion_tokens_details", "reasoning_tokens"),
    )

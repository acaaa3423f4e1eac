"""Ollama's own /api/chat. Its OpenAI-compatible API cannot set the context size."""

import json
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import cache

import aiohttp

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire.errors import ProviderError, refusal, unfinished, unreachable
from cortex_runner.wire.messages import Answer, Call, Json, Listener, Message, Prompt
from cortex_runner.wire.pools import CONNECT_SECONDS, MAX_CONNECTIONS, open_pools
from cortex_runner.wire.schemas import system_text
from cortex_runner.wire.streams import count, read_stream

DEFAULT_URL = "http://127.0.0.1:11434"
DEFAULT_WINDOW = 32768


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    async with _post(prompt.target, "/api/chat", prompt.model, _body(prompt)) as response:
        return await read_stream(response.content.iter_any(), _Reader(listener), listener, response)


async def check(target: Target, model: str) -> None:
    async with _post(target, "/api/show", model, {}) as response:
        await response.read()


@asynccontextmanager
async def _post(
    target: Target, path: str, model: str, body: Json
) -> AsyncIterator[aiohttp.ClientResponse]:
    model = model.removeprefix("ollama-local/")
    url = (target.base_url or DEFAULT_URL).rstrip("/") + path
    headers = {"Authorization": f"Bearer {target.api_key}"} if target.api_key else {}
    try:
        async with _pool().post(url, json=body | {"model": model}, headers=headers) as response:
            if response.status != 200:
                raise await _failure(response, model)
            yield response
    except aiohttp.ClientError as error:
        raise unreachable(error) from error


async def _failure(response: aiohttp.ClientResponse, model: str) -> ProviderError:
    text = await response.text(errors="replace")
    if response.status == 404 and "model" in text:
        return ProviderError("model_not_found", f"Ollama lacks it: run `ollama pull {model}`")
    try:
        return refusal(json.loads(text), response.status, response.headers)
    except ValueError:
        return refusal(text, response.status, response.headers)


@cache
def _pool() -> aiohttp.ClientSession:
    pool = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=MAX_CONNECTIONS),
        timeout=aiohttp.ClientTimeout(sock_connect=CONNECT_SECONDS),
    )
    open_pools.push_async_callback(pool.close)
    return pool


def _body(prompt: Prompt) -> Json:
    options: Json = {"num_ctx": prompt.traits.context_window or DEFAULT_WINDOW}
    if prompt.max_output_tokens:
        options["num_predict"] = prompt.max_output_tokens
    if prompt.temperature is not None and prompt.traits.temperature is not False:
        options["temperature"] = prompt.temperature
    # By default Ollama drops the start of a prompt that is too long, and answers all the same.
    body: Json = {"stream": True, "options": options, "truncate": False, "shift": False}
    if prompt.tools:
        body["tools"] = [{"type": "function", "function": vars(tool)} for tool in prompt.tools]
    elif prompt.native_json:
        # The format constrains every token, which would leave no way to call a tool.
        body["format"] = prompt.schema or "json"
    if (think := _think(prompt)) is not None:
        body["think"] = think
    # The model never sees `format`, so it is told as well.
    system = system_text(prompt, schema_sent=False)
    messages: list[Json] = [{"role": "system", "content": system}] if system else []
    messages += [entry for message in prompt.messages for entry in _messages(message)]
    return body | {"messages": messages}


def _think(prompt: Prompt) -> bool | str | None:
    if level := prompt.traits.nearest_effort(prompt.effort):
        return level != "none" and level
    if prompt.effort == "none":
        return False
    # Asking a model that cannot think is an error, and one that can does so unasked.
    return True if prompt.effort and prompt.traits.thinking else None


def _messages(message: Message) -> Iterator[Json]:
    native = message.blocks[0] if message.blocks else {}
    entry = native | {"role": message.role, "content": message.full_text}
    if message.images:
        entry["images"] = [image.base64 for image in message.images]
    extras = native.get("tool_calls") or [{} for _ in message.answered_calls]
    calls, results = [], []
    for extra, answered in zip(extras, message.answered_calls, strict=True):
        call_id = extra.get("id") or answered.call_id
        calls.append(
            {"id": call_id, "function": {"name": answered.name, "arguments": answered.args}}
        )
        result = {"role": "tool", "tool_name": answered.name, "tool_call_id": call_id}
        results.append(result | {"content": answered.result_json})
    yield entry | {"tool_calls": calls} if calls else entry
    yield from results


class _Reader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._text: list[str] = []
        self._thinking: list[str] = []
        self._calls: list[Call] = []
        self._ending: Json | None = None

    def feed(self, event: Json) -> None:
        if event.get("error"):
            raise refusal(event)
        message = event.get("message") or {}
        if text := message.get("content"):
            self._text.append(text)
            self._listener.write(text)
        if thinking := message.get("thinking"):
            self._thinking.append(thinking)
        for call in message.get("tool_calls") or ():
            args = call["function"].get("arguments") or {}
            args_json = args if isinstance(args, str) else dump(args)
            self._calls.append(Call(call.get("id") or "", call["function"]["name"], args_json))
        if event.get("done"):
            self._ending = event

    def answer(self) -> Answer:
        if self._ending is None:
            raise unfinished()
        thinking = "".join(self._thinking)
        native: Json = {"thinking": thinking} if thinking else {}
        ids = [{"id": call.id} for call in self._calls]
        return Answer(
            text="".join(self._text),
            finish_reason="max_tokens" if self._ending.get("done_reason") == "length" else "stop",
            calls=self._calls,
            thinking=thinking,
            usage=Usage(
                input_tokens=count(self._ending, "prompt_eval_count"),
                output_tokens=count(self._ending, "eval_count"),
            ),
            blocks=[native | {"tool_calls": ids}] if ids else [],
        )

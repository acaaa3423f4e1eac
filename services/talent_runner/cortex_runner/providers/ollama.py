"""Ollama's own /api/chat. Its OpenAI-compatible API cannot set the context size."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from functools import cache

import aiohttp

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire.errors import ProviderError, refusal, unfinished, unreachable
from cortex_runner.wire.listings import window_report
from cortex_runner.wire.messages import (
    Answer,
    Call,
    Json,
    Listener,
    Message,
    Prompt,
    Report,
    unknown_reason,
)
from cortex_runner.wire.pools import CONNECT_SECONDS, MAX_CONNECTIONS, open_pools
from cortex_runner.wire.schemas import for_grammar, system_text
from cortex_runner.wire.streams import WRONG_SHAPE, count, malformed, read_stream
from cortex_runner.wire.tool_schemas import for_ollama, without_booleans
from cortex_runner.wire.traits import parse_traits

DEFAULT_URL = "http://127.0.0.1:11434"
# The most that is taken unasked, since a window costs memory whether or not it is used.
DEFAULT_WINDOW = 32768
LOOKUP_SECONDS = 10
_START = "Check that the server is running (`ollama serve`), and that OLLAMA_HOST is its address."


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    async with _call(prompt.target, "/api/chat", prompt.model, _body(prompt)) as response:
        return await read_stream(response.content.iter_any(), _Reader(listener), listener, response)


async def check(target: Target, model: str) -> Report:
    shown = await _ask(target, "/api/show", model)
    if not _chats(shown):
        raise ProviderError("model_not_found", "it cannot chat", fix=await _choices(target, ""))
    traits = parse_traits(dump(_traits(target, shown)))
    window = traits.context_window or DEFAULT_WINDOW
    fix = "Raise its context_window in providers.traits."
    report = window_report(window, "Use another model." if window == _longest(shown) else fix)
    if not traits.tools:
        report.warnings.append(
            "It does not support tools, so talents answer only from what is recalled for each "
            "message. To let them search the journal, pull a model that has tools."
        )
    if not traits.vision:
        report.facts.append("It cannot see images.")
    return report


async def traits_of(target: Target, model: str) -> Json:
    """The target's traits, with what the server says of the model. As they are if it cannot."""
    try:
        return _traits(target, await _ask(target, "/api/show", model))
    except (ProviderError, *WRONG_SHAPE):
        return _traits(target, {})


async def installed(target: Target) -> list[str]:
    """The chat models that run on that machine: those with tools first, then the newest."""
    try:
        listed = (await _ask(target, "/api/tags"))["models"] or ()
        # Ollama's own order varies among models that were pulled in the same second.
        listed = sorted(listed, key=lambda entry: str(entry.get("modified_at")), reverse=True)
        # A cloud model is listed like any other, but its prompts leave the machine.
        names = [entry["name"] for entry in listed if not entry.get("remote_host")]
    except WRONG_SHAPE as error:
        raise malformed(error) from error

    async def show(name: str) -> Json:
        with suppress(ProviderError):
            return await _ask(target, "/api/show", name, list_others=False)
        return {}

    shown = dict(zip(names, await asyncio.gather(*map(show, names)), strict=True))
    chatting = [name for name in names if _chats(shown[name]) and not re.search("[:-]cloud$", name)]
    return sorted(chatting, key=lambda name: "tools" not in (shown[name].get("capabilities") or ()))


def _chats(shown: Json) -> bool:
    return "completion" in (shown.get("capabilities") or ["completion"])


def _longest(shown: Json) -> int | None:
    about = shown.get("model_info") or {}
    lengths = [size for key, size in about.items() if re.fullmatch(r"[^.]+\.context_length", key)]
    return int(lengths[0]) if lengths else None


def _traits(target: Target, shown: Json) -> Json:
    own, found = json.loads(target.traits_json or "{}"), dict[str, object]()
    if able := shown.get("capabilities"):
        found = {"tools": "tools" in able, "vision": "vision" in able}
    in_modelfile = re.search(r"^num_ctx +([0-9]+)", shown.get("parameters") or "", re.MULTILINE)
    wanted = parse_traits(target.traits_json).context_window
    wanted = wanted or (int(in_modelfile[1]) if in_modelfile else DEFAULT_WINDOW)
    return dict(found | own, context_window=min(wanted, _longest(shown) or wanted))


async def _ask(target: Target, path: str, model: str = "", *, list_others: bool = True) -> Json:
    try:
        async with (
            asyncio.timeout(LOOKUP_SECONDS),
            _call(target, path, model, {}, list_others=list_others) as response,
        ):
            return dict(json.loads(await response.read()))
    except TimeoutError:
        raise ProviderError("connection", f"it did not answer in {LOOKUP_SECONDS} s") from None
    except WRONG_SHAPE as error:
        raise malformed(error) from error


@asynccontextmanager
async def _call(
    target: Target, path: str, model: str, body: Json, *, list_others: bool = True
) -> AsyncIterator[aiohttp.ClientResponse]:
    """A POST about a model, or else a GET."""
    model = model.removeprefix("ollama-local/")
    url = (target.base_url or DEFAULT_URL).rstrip("/") + path
    headers = {"Authorization": f"Bearer {target.api_key}"} if target.api_key else {}
    method, sent = ("POST", body | {"model": model}) if model else ("GET", None)
    try:
        async with _pool().request(method, url, json=sent, headers=headers) as response:
            if response.status == 200:
                yield response
                return
            text = await response.text(errors="replace")
    except aiohttp.ClientError as error:
        failure = unreachable(error)
        failure.fix = _START if isinstance(error, aiohttp.ClientConnectorError) else ""
        raise failure from error
    if model and response.status == 404 and "model" in text:
        fix = await _choices(target, model) if list_others else ""
        raise ProviderError("model_not_found", "Ollama lacks it", fix=fix)
    if response.status == 404 and target.base_url.rstrip("/").endswith(("/v1", "/api")):
        fix = "Write Ollama's address with no /v1 or /api at its end."
        raise ProviderError("model_not_found", f"HTTP 404: {text}", fix=fix)
    raise refusal(text, response.status, response.headers)


async def _choices(target: Target, wanted: str) -> str:
    pull = f"Run `ollama pull {wanted or 'MODEL'}`"
    with suppress(ProviderError):
        if names := await installed(target):
            return f"Check the model's name: it has {', '.join(names[:20])}. {pull} to add one."
        return f"It has no chat model yet. {pull}."
    return f"{pull}."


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
        functions = (vars(t) | {"parameters": for_ollama(t.parameters)} for t in prompt.tools)
        body["tools"] = [{"type": "function", "function": function} for function in functions]
    elif prompt.native_json:
        # The format constrains every token, which would leave no way to call a tool.
        body["format"] = for_grammar(without_booleans(prompt.schema)) if prompt.schema else "json"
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
        reason = self._ending.get("done_reason") or "stop"
        return Answer(
            text="".join(self._text),
            finish_reason="max_tokens" if reason == "length" else "stop",
            finish_detail="" if reason in ("stop", "length") else unknown_reason(reason),
            calls=self._calls,
            thinking=thinking,
            usage=Usage(
                input_tokens=count(self._ending, "prompt_eval_count"),
                output_tokens=count(self._ending, "eval_count"),
            ),
            blocks=[native | {"tool_calls": ids}] if ids else [],
        )

"""Gemini's generateContent."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

import aiohttp
from google import genai
from google.genai import errors, types

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_common.urls import is_on_this_machine
from cortex_runner.json_text import dump, load
from cortex_runner.wire.errors import ProviderError, refusal, unfinished, unreachable
from cortex_runner.wire.messages import (
    Answer,
    Call,
    Json,
    Listener,
    Message,
    Prompt,
    unknown_reason,
)
from cortex_runner.wire.pools import MAX_CLIENTS, MAX_CONNECTIONS, open_pools
from cortex_runner.wire.schemas import for_gemini, system_text
from cortex_runner.wire.streams import WRONG_SHAPE, count, malformed

# Stands in for the signature of a call that another model made.
UNSIGNED = "skip_thought_signature_validator"
FILTERED = re.compile(
    r"SAFETY|RECITATION|LANGUAGE|BLOCKLIST|PROHIBITED|SPII|MODEL_ARMOR|IMAGE|ESCALATION"
)
FAULTY = re.compile(r"MALFORMED|TOOL_CALL|MISSING_THOUGHT_SIGNATURE|OTHER")


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    # The SDK's public method converts every message and chunk to typed models, which costs
    # several times the rest of a run. The layer below it takes and gives plain JSON. That layer
    # is private, so pyproject.toml holds the SDK to one minor version.
    api = _client(prompt.target.base_url, prompt.target.api_key)._api_client
    path = f"{_resource(prompt.model)}:streamGenerateContent?alt=sse"
    request, reader = api._build_request("post", path, _body(prompt)), _Reader(listener)
    with _provider_errors():
        response = await api._async_request(request, stream=True)
        async with response.response_stream:  # type: ignore[union-attr]
            async for chunk in response:
                listener.heard()
                reader.feed(chunk)
        return reader.answer()


async def check(target: Target, model: str) -> None:
    with _provider_errors():
        await _client(target.base_url, target.api_key).aio.models.get(model=_resource(model))


@lru_cache(maxsize=MAX_CLIENTS)
def _client(base_url: str, api_key: str) -> genai.Client:
    options = types.HttpOptions(
        base_url=base_url or None,
        # The SDK defaults to /v1, which lacks model aliases and caching.
        api_version="v1beta",
        aiohttp_client=_pool(direct=is_on_this_machine(base_url)),
        # Without this, the SDK silently repeats a request whose connection failed.
        retry_options=types.HttpRetryOptions(attempts=1),
    )
    # Without both of these the SDK would choose its key and backend from the environment.
    return genai.Client(api_key=api_key or "none", vertexai=False, http_options=options)


@cache
def _pool(*, direct: bool) -> aiohttp.ClientSession:
    pool = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=MAX_CONNECTIONS),
        cookie_jar=aiohttp.DummyCookieJar(),
        trust_env=not direct,
    )
    open_pools.push_async_callback(pool.close)
    return pool


@contextmanager
def _provider_errors() -> Iterator[None]:
    try:
        yield
    except errors.APIError as error:
        raise refusal(error.details, error.code, getattr(error.response, "headers", {})) from error
    except aiohttp.ClientError as error:
        raise unreachable(error) from error
    except WRONG_SHAPE as error:
        raise malformed(error) from error


def _resource(model: str) -> str:
    """The model's name in a URL, where the SDK puts it as it is."""
    if ".." in model or not re.fullmatch(r"((models|tunedModels)/)?[\w.-]+", model, re.ASCII):
        raise ProviderError("model_not_found", "that is not the id of a Gemini model")
    return model if "/" in model else f"models/{model}"


def _present(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _body(prompt: Prompt) -> Json:
    native_json = prompt.native_json and (prompt.traits.json_with_tools or not prompt.tools)
    system = system_text(prompt, schema_sent=native_json and prompt.schema is not None)
    declarations = [
        {
            "name": tool.name,
            "description": tool.description,
            "parametersJsonSchema": for_gemini(tool.parameters),
        }
        for tool in prompt.tools
    ]
    return _present(
        contents=[content for message in prompt.messages for content in _contents(message)],
        systemInstruction={"role": "user", "parts": [{"text": system}]} if system else None,
        tools=[{"functionDeclarations": declarations}] if declarations else None,
        generationConfig=_present(
            maxOutputTokens=prompt.max_output_tokens,
            temperature=prompt.temperature if prompt.traits.temperature else None,
            thinkingConfig=_thinking(prompt),
            responseMimeType="application/json" if native_json else None,
            responseJsonSchema=for_gemini(prompt.schema) if native_json and prompt.schema else None,
        ),
    )


def _thinking(prompt: Prompt) -> Json | None:
    traits, budget = prompt.traits, prompt.thinking_budget
    if traits.thinking == "budget":
        if budget or (budget == 0 and not traits.thinking_off):
            budget = traits.nearest_budget(budget)
        return _present(includeThoughts=budget != 0, thinkingBudget=budget)
    if traits.efforts:
        level = traits.nearest_effort(prompt.effort)
        return _present(includeThoughts=True, thinkingLevel=level and level.upper())
    return None


def _contents(message: Message) -> Iterator[Json]:
    """One Content for the turn and one for all its results: Gemini refuses either in pieces."""
    parts = list(message.blocks or _rebuilt(message))
    yield {"role": "user" if message.role == "user" else "model", "parts": parts}
    calls = [part["functionCall"] for part in parts if "functionCall" in part]
    results = []
    for call, answered in zip(calls, message.answered_calls, strict=True):
        if not isinstance(call.get("args", {}), dict):
            call["args"] = answered.args
        response = _response(answered.result_json, answered.is_error)
        result = _present(id=call.get("id"), name=call.get("name"), response=response)
        results.append({"functionResponse": result})
    if results:
        yield {"role": "user", "parts": results}


def _response(result_json: str, is_error: bool) -> Json:
    # Gemini takes a "$ref" at any depth for a reference to a file, and refuses the request.
    result = result_json if '"$ref"' in result_json else load(result_json)
    if is_error and isinstance(result, dict) and result.keys() == {"error"}:
        return result
    return {"error" if is_error else "output": result}


def _rebuilt(message: Message) -> Iterator[Json]:
    for image in message.images:
        yield {"inlineData": {"mimeType": image.media_type, "data": image.base64}}
    if message.full_text:
        yield {"text": message.full_text}
    for position, answered in enumerate(message.answered_calls):
        call: Json = {"functionCall": {"name": answered.name, "args": answered.args}}
        yield call if position else call | {"thoughtSignature": UNSIGNED}


class _Reader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._parts: list[Json] = []
        self._usage: Json = {}
        self._reason = ""
        self._detail = ""

    def feed(self, chunk: Json) -> None:
        if chunk.get("error"):
            raise refusal(chunk)
        # Counts can fall from one chunk to the next. The last are the ones billed.
        if "promptTokenCount" in (chunk.get("usageMetadata") or ()):
            self._usage = chunk["usageMetadata"]
        if blocked := (chunk.get("promptFeedback") or {}).get("blockReason"):
            self._reason, self._detail = "SAFETY", f"the prompt was blocked as {blocked}"
        for candidate in chunk.get("candidates") or ():
            if candidate.get("finishReason") not in (None, "FINISH_REASON_UNSPECIFIED"):
                self._reason = candidate["finishReason"]
                self._detail = candidate.get("finishMessage") or ""
            for part in (candidate.get("content") or {}).get("parts") or ():
                self._read_part(part)

    def _read_part(self, part: Json) -> None:
        text = part.get("text")
        if text and not part.get("thought"):
            self._listener.write(text)
        last = self._parts[-1] if self._parts else {}
        if not _is_plain_text(part):
            self._parts.append(part)
        elif last and _is_plain_text(last) and last.get("thought") == part.get("thought"):
            last["text"] += text or ""
        elif text:
            self._parts.append(part)

    def answer(self) -> Answer:
        usage, parts = self._usage, self._parts
        thoughts = count(usage, "thoughtsTokenCount")
        sent = count(usage, "promptTokenCount") + count(usage, "toolUsePromptTokenCount")
        calls = [part["functionCall"] for part in parts if "functionCall" in part]
        return Answer(
            text="".join(part.get("text") or "" for part in parts if not part.get("thought")),
            finish_reason=self._finish_reason(),
            calls=[
                Call(call.get("id") or "", call.get("name") or "", dump(call.get("args") or {}))
                for call in calls
            ],
            thinking="".join(part.get("text") or "" for part in parts if part.get("thought")),
            usage=Usage(
                input_tokens=sent,
                output_tokens=count(usage, "candidatesTokenCount") + thoughts,
                cached_tokens=count(usage, "cachedContentTokenCount"),
                reasoning_tokens=thoughts,
            ),
            blocks=parts,
            finish_detail=self._finish_detail(),
        )

    def _finish_reason(self) -> str:
        if not self._reason:
            raise unfinished()
        if self._reason in ("MAX_TOKENS", "CONTINUATION"):
            return "max_tokens"
        if self._reason.startswith("PUP_"):
            cause = f"the account is limited or disabled under the use policy ({self._reason})"
            raise ProviderError("auth", cause, fix="Ask Google about the account behind {key}.")
        if FILTERED.search(self._reason):
            return "content_filter"
        if FAULTY.search(self._reason):
            raise ProviderError("bad_response", f"it stopped with {self._reason} {self._detail}")
        return "stop"

    def _finish_detail(self) -> str:
        if FILTERED.search(self._reason):
            return ": ".join(filter(None, [self._reason, self._detail]))
        # Some compatible servers give FUNCTION_CALL.
        known = self._reason in ("STOP", "MAX_TOKENS", "CONTINUATION", "FUNCTION_CALL")
        return "" if known else unknown_reason(self._reason)


def _is_plain_text(part: Json) -> bool:
    """Only such parts may merge: a signature stays on its own part, even one with no text."""
    return part.keys() <= {"text", "thought"}

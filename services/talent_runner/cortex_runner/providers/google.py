"""Gemini's generateContent."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

import httpx2
from google import genai
from google.genai import errors, types

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump, load
from cortex_runner.wire.errors import ProviderError, refusal, unfinished, unreachable
from cortex_runner.wire.messages import Answer, Call, Json, Listener, Message, Prompt
from cortex_runner.wire.pools import MAX_CLIENTS, MAX_CONNECTIONS, open_pools
from cortex_runner.wire.schemas import for_gemini, system_text
from cortex_runner.wire.streams import WRONG_SHAPE, malformed

# Stands in for the signature of a call that another model made.
UNSIGNED = "skip_thought_signature_validator"
FILTERED = re.compile(
    r"SAFETY|RECITATION|LANGUAGE|BLOCKLIST|PROHIBITED|SPII|MODEL_ARMOR|IMAGE|ESCALATION|PUP_"
)
FAULTY = re.compile(r"MALFORMED|TOOL_CALL|MISSING_THOUGHT_SIGNATURE|OTHER")


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    contents = [
        types.Content.model_validate(content)
        for message in prompt.messages
        for content in _contents(message)
    ]
    config = types.GenerateContentConfig.model_validate(_config(prompt))
    reader = _Reader(listener)
    with _provider_errors():
        models = _client(prompt.target.base_url, prompt.target.api_key).aio.models
        async for chunk in await models.generate_content_stream(
            model=_path_safe(prompt.model), contents=[*contents], config=config
        ):
            listener.heard()
            reader.feed(chunk)
    return reader.answer()


async def check(target: Target, model: str) -> None:
    with _provider_errors():
        await _client(target.base_url, target.api_key).aio.models.get(model=_path_safe(model))


@lru_cache(maxsize=MAX_CLIENTS)
def _client(base_url: str, api_key: str) -> genai.Client:
    # The SDK defaults to /v1, which lacks model aliases and caching.
    options = types.HttpOptions(
        base_url=base_url or None, api_version="v1beta", httpx_async_client=_pool()
    )
    # Without both of these the SDK would choose its key and backend from the environment.
    return genai.Client(api_key=api_key or "none", vertexai=False, http_options=options)


@cache
def _pool() -> httpx2.AsyncClient:
    # Left alone, the SDK switches to aiohttp, where it silently repeats a failed request.
    pool = httpx2.AsyncClient(limits=httpx2.Limits(max_connections=MAX_CONNECTIONS))
    open_pools.push_async_callback(pool.aclose)
    return pool


@contextmanager
def _provider_errors() -> Iterator[None]:
    try:
        yield
    except errors.APIError as error:
        raise refusal(error.details, error.code, getattr(error.response, "headers", {})) from error
    except (httpx2.HTTPError, httpx2.InvalidURL) as error:
        raise unreachable(error) from error
    except WRONG_SHAPE as error:
        raise malformed(error) from error


def _path_safe(model: str) -> str:
    """The SDK puts the model's id in the URL as it is."""
    if ".." in model or not re.fullmatch(r"((models|tunedModels)/)?[\w.-]+", model, re.ASCII):
        raise ProviderError("model_not_found", "that is not the id of a Gemini model")
    return model


def _config(prompt: Prompt) -> Json:
    native_json = prompt.wants_json and (prompt.traits.json_with_tools or not prompt.tools)
    config: Json = {
        "system_instruction": system_text(prompt, schema_sent=native_json) or None,
        "max_output_tokens": prompt.max_output_tokens,
        "temperature": prompt.temperature if prompt.traits.temperature else None,
        "thinking_config": _thinking(prompt),
        # Either would have the SDK make further model calls that no event records.
        "automatic_function_calling": {"disable": True},
        "automatic_continuation": False,
    }
    if prompt.tools:
        declarations = [
            {
                "name": tool.name,
                "description": tool.description,
                "parameters_json_schema": for_gemini(tool.parameters),
            }
            for tool in prompt.tools
        ]
        config["tools"] = [{"function_declarations": declarations}]
    if native_json:
        config["response_mime_type"] = "application/json"
        config["response_json_schema"] = for_gemini(prompt.schema) if prompt.schema else None
    return config


def _thinking(prompt: Prompt) -> Json | None:
    traits, budget = prompt.traits, prompt.thinking_budget
    if traits.thinking == "budget":
        if budget or (budget == 0 and not traits.thinking_off):
            budget = traits.nearest_budget(budget)
        return {"include_thoughts": budget != 0, "thinking_budget": budget}
    if traits.efforts:
        level = traits.nearest_effort(prompt.effort)
        return {"include_thoughts": True, "thinking_level": level and level.upper()}
    return None


def _contents(message: Message) -> Iterator[Json]:
    """One Content for the turn and one for all its results: Gemini refuses either in pieces."""
    parts = list(message.blocks or _rebuilt(message))
    yield {"role": "user" if message.role == "user" else "model", "parts": parts}
    calls = [part["function_call"] for part in parts if "function_call" in part]
    results = []
    for call, exchange in zip(calls, message.exchanges, strict=True):
        response = _response(load(exchange.result_json), exchange.is_error)
        result = {"id": call.get("id"), "name": call.get("name"), "response": response}
        results.append({"function_response": result})
    if results:
        yield {"role": "user", "parts": results}


def _response(result: object, is_error: bool) -> Json:
    if is_error and isinstance(result, dict) and result.keys() == {"error"}:
        return result
    return {"error" if is_error else "output": result}


def _rebuilt(message: Message) -> Iterator[Json]:
    for image in message.images:
        yield {"inline_data": {"mime_type": image.media_type, "data": image.data}}
    if message.full_text:
        yield {"text": message.full_text}
    for position, exchange in enumerate(message.exchanges):
        call = {"function_call": {"name": exchange.name, "args": exchange.args}}
        yield call if position else call | {"thought_signature": UNSIGNED}


class _Reader:
    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._parts: list[types.Part] = []
        self._usage = types.GenerateContentResponseUsageMetadata()
        self._reason = ""
        self._detail = ""

    def feed(self, chunk: types.GenerateContentResponse) -> None:
        # Counts can fall from one chunk to the next. The last are the ones billed.
        if chunk.usage_metadata and chunk.usage_metadata.prompt_token_count is not None:
            self._usage = chunk.usage_metadata
        if chunk.prompt_feedback and chunk.prompt_feedback.block_reason:
            self._reason = "SAFETY"
        for candidate in chunk.candidates or ():
            if candidate.finish_reason not in (None, types.FinishReason.FINISH_REASON_UNSPECIFIED):
                self._reason = candidate.finish_reason.value
                self._detail = candidate.finish_message or ""
            for part in (candidate.content and candidate.content.parts) or ():
                self._read_part(part)

    def _read_part(self, part: types.Part) -> None:
        if part.text and not part.thought:
            self._listener.write(part.text)
        last = self._parts[-1] if self._parts else None
        # A signature must stay on the part that it came with, even one with no text.
        if part.text is None or part.thought_signature:
            self._parts.append(part)
        elif last and last.text and not last.thought_signature and last.thought == part.thought:
            last.text += part.text
        elif part.text:
            self._parts.append(part)

    def answer(self) -> Answer:
        usage = self._usage
        thoughts = usage.thoughts_token_count or 0
        sent = (usage.prompt_token_count or 0) + (usage.tool_use_prompt_token_count or 0)
        return Answer(
            text="".join(part.text or "" for part in self._parts if not part.thought),
            finish_reason=self._finish_reason(),
            calls=[
                Call(call.id or "", call.name or "", dump(call.args or {}))
                for part in self._parts
                if (call := part.function_call)
            ],
            thinking="".join(part.text or "" for part in self._parts if part.thought),
            usage=Usage(
                input_tokens=sent,
                output_tokens=(usage.candidates_token_count or 0) + thoughts,
                cached_tokens=usage.cached_content_token_count or 0,
                reasoning_tokens=thoughts,
            ),
            blocks=[block for part in self._parts if (block := _block(part))],
        )

    def _finish_reason(self) -> str:
        if not self._reason:
            raise unfinished()
        if self._reason in ("MAX_TOKENS", "CONTINUATION"):
            return "max_tokens"
        if FILTERED.search(self._reason):
            return "content_filter"
        if FAULTY.search(self._reason):
            raise ProviderError("bad_response", f"it stopped with {self._reason} {self._detail}")
        return "stop"


def _block(part: types.Part) -> Json:
    # JSON mode turns a signature's bytes into base64, but fails on half of a surrogate pair, so
    # what the model wrote goes round it.
    block = part.model_dump(mode="json", exclude_none=True, exclude={"text", "function_call"})
    return block | part.model_dump(exclude_none=True, include={"text", "function_call"})

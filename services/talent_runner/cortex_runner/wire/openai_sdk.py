"""The OpenAI SDK's client and errors, for both of its APIs."""

import os
from contextlib import AbstractContextManager
from functools import lru_cache

import httpx2
import openai

from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire.httpx_sdks import TIMEOUT, errors_of, pool
from cortex_runner.wire.messages import Answer, Json, Listener
from cortex_runner.wire.pools import MAX_CLIENTS
from cortex_runner.wire.streams import Reader, read_sdk_stream

# They belong to the account at OpenAI, and so go to no endpoint.
_ACCOUNT = ("OPENAI_CUSTOM_HEADERS", "OPENAI_ORG_ID", "OPENAI_PROJECT_ID")


async def stream(
    target: Target, path: str, body: Json, reader: Reader, listener: Listener
) -> Answer:
    """Through the SDK's plain `post`, since its typed methods walk the whole history."""
    with errors_of(openai):
        client = client_for(target)
        response = await client.post(
            f"{client.base_url}{path}",
            cast_to=httpx2.Response,
            content=dump(body | {"stream": True}).encode(),
            # By default `post` may also send this process's OPENAI_ADMIN_KEY.
            options={"security": {"bearer_auth": True}},
            stream=True,
            stream_cls=openai.AsyncStream[Json],
        )
        return await read_sdk_stream(response, reader, listener)


def provider_errors() -> AbstractContextManager[None]:
    return errors_of(openai)


def client_for(target: Target) -> openai.AsyncOpenAI:
    return _client(target.base_url, target.api_key, target.api == "openai_responses")


@lru_cache(maxsize=MAX_CLIENTS)
def _client(base_url: str, api_key: str, is_openai: bool) -> openai.AsyncOpenAI:
    # The SDK reads these as it makes a client, and has no way to be told not to.
    hidden = {
        name: os.environ.pop(name) for name in _ACCOUNT if not is_openai and name in os.environ
    }
    try:
        return openai.AsyncOpenAI(
            base_url=base_url or None,
            # Given no key, the SDK would send this process's OPENAI_API_KEY to a third party.
            api_key=api_key or "none",
            max_retries=0,
            timeout=TIMEOUT,
            http_client=pool(openai.DefaultAioHttpClient, base_url),
        )
    finally:
        os.environ.update(hidden)

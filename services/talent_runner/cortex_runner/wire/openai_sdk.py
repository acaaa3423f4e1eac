"""The OpenAI SDK's client and errors, for both of its APIs."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

import aiohttp
import httpx2
import openai

from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump
from cortex_runner.wire.errors import refusal, unreachable
from cortex_runner.wire.messages import Answer, Json, Listener
from cortex_runner.wire.pools import CONNECT_SECONDS, MAX_CLIENTS, MAX_CONNECTIONS, open_pools
from cortex_runner.wire.streams import Reader, read_sdk_stream


async def stream(
    target: Target, path: str, body: Json, reader: Reader, listener: Listener
) -> Answer:
    """Through the SDK's plain `post`, since its typed methods walk the whole history."""
    with provider_errors():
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


def client_for(target: Target) -> openai.AsyncOpenAI:
    return _client(target.base_url, target.api_key)


@contextmanager
def provider_errors() -> Iterator[None]:
    try:
        yield
    except openai.APIStatusError as error:
        raise refusal(error.body, error.status_code, error.response.headers) from error
    except (
        openai.APIConnectionError,
        httpx2.HTTPError,
        httpx2.InvalidURL,
        aiohttp.ClientError,
    ) as error:
        raise unreachable(error) from error


@lru_cache(maxsize=MAX_CLIENTS)
def _client(base_url: str, api_key: str) -> openai.AsyncOpenAI:
    return openai.AsyncOpenAI(
        base_url=base_url or None,
        # Given no key, the SDK would send this process's OPENAI_API_KEY to a third party.
        api_key=api_key or "none",
        max_retries=0,
        timeout=httpx2.Timeout(None, connect=CONNECT_SECONDS),
        http_client=_pool(),
    )


@cache
def _pool() -> httpx2.AsyncClient:
    pool = openai.DefaultAioHttpClient(limits=httpx2.Limits(max_connections=MAX_CONNECTIONS))
    open_pools.push_async_callback(pool.aclose)
    return pool

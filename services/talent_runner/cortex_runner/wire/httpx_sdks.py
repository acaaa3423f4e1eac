"""What the OpenAI and Anthropic SDKs have in common: httpx over aiohttp, and its errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType

import aiohttp
import httpx2

from cortex_runner.wire.errors import refusal, unreachable
from cortex_runner.wire.pools import CONNECT_SECONDS, MAX_CONNECTIONS, open_pools

# Silence and the run's deadline are timed by the runner.
TIMEOUT = httpx2.Timeout(None, connect=CONNECT_SECONDS)


@cache
def pool(kind: Callable[..., httpx2.AsyncClient]) -> httpx2.AsyncClient:
    made = kind(limits=httpx2.Limits(max_connections=MAX_CONNECTIONS))
    open_pools.push_async_callback(made.aclose)
    return made


@contextmanager
def errors_of(sdk: ModuleType) -> Iterator[None]:
    """Raises `ProviderError` in place of what the SDK or its transport raises."""
    try:
        yield
    except sdk.APIStatusError as error:
        raise refusal(error.body, error.status_code, error.response.headers) from error
    except (
        sdk.APIConnectionError,
        httpx2.HTTPError,
        httpx2.InvalidURL,
        aiohttp.ClientError,
    ) as error:
        raise unreachable(error) from error

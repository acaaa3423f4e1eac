"""What the OpenAI and Anthropic SDKs have in common: httpx over aiohttp, and its errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

import aiohttp
import httpx2

from cortex_common.urls import is_on_this_machine
from cortex_runner.wire.errors import refusal, unreachable
from cortex_runner.wire.pools import CONNECT_SECONDS, MAX_CONNECTIONS, open_pools

# Silence and the run's deadline are timed by the runner.
TIMEOUT = httpx2.Timeout(None, connect=CONNECT_SECONDS)


def pool(kind: Callable[..., httpx2.AsyncClient], base_url: str) -> httpx2.AsyncClient:
    return _pool(kind, is_on_this_machine(base_url))


@cache
def _pool(kind: Callable[..., httpx2.AsyncClient], direct: bool) -> httpx2.AsyncClient:
    limits = httpx2.Limits(max_connections=MAX_CONNECTIONS)
    made = kind(limits=limits, **direct_options() if direct else {})
    open_pools.push_async_callback(made.aclose)
    return made


def direct_options() -> dict[str, Any]:
    """For an httpx client that ignores the environment's proxies, but not its certificates."""
    return {"trust_env": False, "verify": httpx2.create_ssl_context()}


@contextmanager
def errors_of(sdk: ModuleType) -> Iterator[None]:
    """Raises `ProviderError` in place of what the SDK or its transport raises."""
    try:
        yield
    except sdk.APIStatusError as error:
        raise refusal(_body(error), error.status_code, error.response.headers) from error
    except (
        sdk.APIConnectionError,
        httpx2.HTTPError,
        httpx2.InvalidURL,
        aiohttp.ClientError,
    ) as error:
        raise unreachable(error) from error


def _body(error: Any) -> Any:
    """As it was sent: OpenAI's SDK keeps only what is under "error"."""
    try:
        return error.response.text
    except httpx2.ResponseNotRead:
        return error.body

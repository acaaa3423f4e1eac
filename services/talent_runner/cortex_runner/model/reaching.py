"""Finds a target's provider module, and asks a local server what its model can do."""

from typing import Any, cast

from cortex.v1.runner_pb2 import Target
from cortex_common.errors import quoted
from cortex_common.urls import is_http_url
from cortex_runner import providers
from cortex_runner.json_text import dump, load
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.traits import parse_traits, split_suffix


async def provider_for(target: Target) -> providers.ProviderModule:
    if not (target.api_key.isascii() and target.api_key.isprintable()):
        raise ProviderError("auth", "the key holds a line break or another stray character")
    if target.base_url and not is_http_url(target.base_url):
        raise ProviderError("bad_url", f"the base URL {quoted(target.base_url)} is not valid")
    return await providers.load(target.api)


async def local_server(target: Target) -> providers.LocalServer | None:
    if target.api not in providers.LOCAL_APIS:
        return None
    return cast(providers.LocalServer, await provider_for(target))


async def as_served(target: Target) -> Target:
    """With the traits that its server reports. They are not kept: a model can be pulled again."""
    if (server := await local_server(target)) is None:
        return target
    model, _ = split_suffix(target.model, parse_traits(target.traits_json))
    return with_traits(target, **await server.traits_of(target, model))


def with_traits(target: Target, /, **traits: Any) -> Target:
    changed = Target()
    changed.CopyFrom(target)
    changed.traits_json = dump(load(target.traits_json or "{}") | traits)
    return changed

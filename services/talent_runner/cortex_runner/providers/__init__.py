"""One module for each API, named as `Target.api` names it."""

import asyncio
import importlib
import pkgutil
from typing import Protocol, cast

from cortex.v1.runner_pb2 import Target
from cortex_common import catalog
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer, Json, Listener, Prompt, Report


class ProviderModule(Protocol):
    """The functions of a provider module. Both raise ProviderError and nothing else."""

    async def respond(self, prompt: Prompt, listener: Listener) -> Answer:
        """Call the model once."""

    async def check(self, target: Target, model: str) -> Report | None:
        """Try the key and look for the model, without calling it."""


class LocalServer(Protocol):
    """The further functions of a module in `LOCAL_APIS`, whose server knows its own models."""

    async def traits_of(self, target: Target, model: str) -> Json:
        """The target's traits, with what the server says of the model."""

    async def installed(self, target: Target) -> list[str]:
        """The ids of its chat models, the best first."""


LOCAL_APIS = frozenset(entry.api for entry in catalog.providers().values() if entry.installs_models)
_APIS = frozenset(module.name for module in pkgutil.iter_modules(__path__))
_loaded: dict[str, ProviderModule] = {}
_importing = asyncio.Lock()


async def load(api: str) -> ProviderModule:
    """Import on first use, in a thread: an SDK takes seconds, which would stall every run."""
    if api not in _APIS:
        raise ProviderError("unknown_api", f"the talent runner has no module for the API {api!r}")
    if api not in _loaded:
        # One at a time, as the SDKs share packages whose circular imports are not thread-safe.
        async with _importing:
            module = await asyncio.to_thread(importlib.import_module, f"{__name__}.{api}")
            _loaded[api] = cast(ProviderModule, module)
    return _loaded[api]

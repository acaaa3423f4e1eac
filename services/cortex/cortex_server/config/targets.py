"""How to reach a provider: its models, its address and its key."""

import json
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

from cortex.v1.runner_pb2 import Target
from cortex_common import catalog
from cortex_common.errors import InvalidInput, NotReady, quoted, suggest
from cortex_common.urls import is_http_url

from .model import Config

# solstone puts this before the names of local models. Ollama itself does not know it.
OLLAMA_PREFIX = "ollama-local/"


class MissingKey(NotReady):
    """The provider needs a key, and none is set."""


def target(
    provider: str,
    model: str,
    config: Config,
    env: Mapping[str, str],
    trusted_env: Mapping[str, str],
) -> Target:
    """`env` may give the key. Only `trusted_env` may give the address, or any request or talent
    could have the deployment's key sent to a server of its own."""
    entry = provider_entry(provider, config)
    key_variable = _key_variable(entry, env)
    if entry.key_variables and not key_variable:
        wanted = entry.key_variables[0]
        raise MissingKey(
            f"provider: {provider} needs a key, and {wanted} is not set. Add "
            f'"env": {{"{wanted}": "..."}} to config/journal.json in the journal, or export it '
            "before starting Cortex."
        )
    key = env[key_variable].strip() if key_variable else ""
    if not re.fullmatch(r"[!-~]*", key):
        raise NotReady(
            f"provider: {key_variable} holds a space, a line break or a character that no key "
            "has. Copy the key again."
        )
    traits = dict(catalog.traits(provider, model))
    for glob, overrides in config.providers.traits.items():
        if fnmatchcase(model, glob):
            traits |= overrides
    return Target(
        provider=provider,
        api=entry.api,
        model=model,
        base_url=_base_url(entry, trusted_env),
        api_key=key,
        key_variable=key_variable,
        traits_json=json.dumps(traits),
    )


def model_for(provider: str, tier: int, config: Config) -> str:
    """The configured model for a tier, else the built-in one, else the nearest configured tier."""
    built_in = provider_entry(provider, config).tiers
    configured = {t: m for t, m in config.providers.models.get(provider, {}).items() if m}
    if model := configured.get(tier) or built_in.get(str(tier)):
        return model.removeprefix(OLLAMA_PREFIX)
    if configured:
        return configured[min(configured, key=lambda other: (abs(other - tier), other))]
    raise InvalidInput(
        f"model: the provider {quoted(provider)} has no model set. Name one in the request, or add "
        f'"models": {{"{provider}": {{"{tier}": "MODEL"}}}} to providers in config/journal.json.'
    )


def key_variables(config: Config) -> set[str]:
    """Every variable that may hold a provider's key."""
    entries = [*catalog.providers().values(), *_entries(config).values()]
    return {variable for entry in entries for variable in entry.key_variables}


def provider_names(config: Config) -> list[str]:
    return list(_entries(config))


def provider_with_key(config: Config, env: Mapping[str, str]) -> str:
    """The first provider that has a key, else the first endpoint, else ""."""
    keyed = (name for name, entry in _entries(config).items() if _key_variable(entry, env))
    return next(keyed, "") or next(iter(config.providers.endpoints), "")


def _entries(config: Config) -> Mapping[str, catalog.Provider]:
    endpoints = {
        name: catalog.Provider(
            name, "openai_chat", [found.env_key] if found.env_key else [], base_url=found.base_url
        )
        for name, found in config.providers.endpoints.items()
    }
    return {**catalog.providers(), **endpoints}


def provider_entry(provider: str, config: Config) -> catalog.Provider:
    entries = _entries(config)
    if provider not in entries:
        raise InvalidInput(
            f"provider: {quoted(provider)} is not a known provider.{suggest(provider, entries)}"
        )
    return entries[provider]


def _key_variable(entry: catalog.Provider, env: Mapping[str, str]) -> str:
    return next((name for name in entry.key_variables if env.get(name, "").strip()), "")


def _base_url(entry: catalog.Provider, trusted_env: Mapping[str, str]) -> str:
    url = trusted_env.get(entry.base_url_variable, "").strip()
    if url and not is_http_url(url):
        raise NotReady(
            f"provider: {entry.base_url_variable} is not a whole address. Write it like "
            "http://127.0.0.1:8000, or unset it."
        )
    return url or entry.base_url

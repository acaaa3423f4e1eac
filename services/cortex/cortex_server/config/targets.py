"""How to reach a provider: its models, its address and its key."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from cortex.v1.runner_pb2 import Target
from cortex_common import catalog
from cortex_common.errors import InvalidInput, NotReady, quoted, suggest
from cortex_common.redaction import secrets_in
from cortex_common.urls import is_http_url

from .model import Config

# solstone puts this before the names of local models. Ollama itself does not know it.
OLLAMA_PREFIX = "ollama-local/"
# It gives times, which OpenAI's newer models do not. Many local servers answer to it too.
DEFAULT_TRANSCRIBER = "whisper-1"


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
        concurrency=config.providers.concurrency.get(provider, _concurrency(entry, trusted_env)),
    )


def transcriber_target(config: Config, process: Mapping[str, str]) -> Target:
    """Raises `NotReady` unless `providers.transcribe` can be used."""
    chosen = config.providers.transcribe
    able = [name for name, entry in _entries(config).items() if entry.api.startswith("openai_")]
    if chosen.provider not in able:
        cause = f"{quoted(chosen.provider)} cannot transcribe" if chosen.provider else "is not set"
        raise NotReady(
            f"providers.transcribe.provider {cause}. In config/journal.json, name openai or one of "
            f"providers.endpoints.{suggest(chosen.provider, able)}"
        )
    env = set_values(process) | set_values(config.env)
    try:
        return target(chosen.provider, chosen.model or DEFAULT_TRANSCRIBER, config, env, env)
    except NotReady as error:
        raise NotReady(f"providers.transcribe: {str(error).removeprefix('provider: ')}") from None


def only_transcribes(provider: str, config: Config) -> bool:
    """It is the transcriber's endpoint, and nothing says that it has a model to chat with."""
    providers = config.providers
    choices = providers.default, providers.generate, providers.cogitate
    # A model that is set without a provider is the sole endpoint's.
    owners = (provider, "") if len(providers.endpoints) == 1 else (provider,)
    return (
        provider == providers.transcribe.provider
        and provider in providers.endpoints
        and not any(providers.models.get(provider, {}).values())
        and not any(choice.model and choice.provider in owners for choice in choices)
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


def is_set_up(provider: str, config: Config, env: Mapping[str, str]) -> bool:
    """It has its key. One that needs none must have been given an address or a model."""
    if (entry := _entries(config).get(provider)) is None:
        return False
    if entry.key_variables:
        return bool(_key_variable(entry, env))
    addresses = (entry.base_url_variable, entry.host_variable)
    return (
        provider in config.providers.endpoints
        or any(env.get(name, "").strip() for name in addresses)
        or any(config.providers.models.get(provider, {}).values())
    )


def is_usable(provider: str, config: Config, env: Mapping[str, str]) -> bool:
    """It is known, and has its key if it needs one."""
    entry = _entries(config).get(provider)
    return entry is not None and bool(not entry.key_variables or _key_variable(entry, env))


def key_variables(config: Config) -> set[str]:
    """Every variable that may hold a provider's key."""
    entries = [*catalog.providers().values(), *_entries(config).values()]
    return {variable for entry in entries for variable in entry.key_variables}


def key_secrets(config: Config, layers: Iterable[Mapping[str, str]]) -> Iterator[str]:
    """Whatever its variable is called, a provider's key is a secret."""
    names = key_variables(config)
    for layer in layers:
        for name in names & layer.keys():
            yield from secrets_in({"KEY": layer[name]})


def set_values(variables: Mapping[str, str]) -> dict[str, str]:
    """An empty value, as in a config template, must not hide a real one further down."""
    return {name: value for name, value in variables.items() if value.strip()}


def provider_names(config: Config) -> list[str]:
    return list(_entries(config))


def provider_with_key(config: Config, env: Mapping[str, str]) -> str:
    """The first provider that has a key, else the first endpoint, else ""."""
    keyed = [name for name, entry in _entries(config).items() if _key_variable(entry, env)]
    names = (*keyed, *config.providers.endpoints)
    return next((name for name in names if not only_transcribes(name, config)), "")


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
    host = trusted_env.get(entry.host_variable, "").strip().strip("\"'")
    return url or (_address_of(host, entry) if host else entry.base_url)


def _address_of(host: str, entry: catalog.Provider) -> str:
    """Ollama's server reads the same variable, so it may lack a scheme, a host or a port."""
    usual = urlsplit(entry.base_url)
    if host.count(":") > 1 and not re.search(r"[\[/]", host):
        host = f"[{host}]"
    with suppress(ValueError):
        parts = urlsplit(host if "://" in host else f"//{host}")
        # An address to listen on is not one to call.
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(parts.hostname or "", parts.hostname)
        name = f"[{name}]" if name and ":" in name else name or usual.hostname
        port = parts.port if parts.scheme or parts.port is not None else usual.port
        place = name if port is None else f"{name}:{port}"
        if is_http_url(url := f"{parts.scheme or 'http'}://{place}{parts.path.rstrip('/')}"):
            return url
    raise NotReady(
        f"provider: {entry.host_variable} is not an address. Write it like {usual.netloc}, or "
        "unset it."
    )


def _concurrency(entry: catalog.Provider, trusted_env: Mapping[str, str]) -> int:
    given = trusted_env.get(entry.concurrency_variable, "").strip()
    return int(given) if re.fullmatch(r"[1-9][0-9]{0,5}", given) else entry.concurrency

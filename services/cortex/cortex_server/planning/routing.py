"""Which provider and model a run gets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from cortex.v1.request_pb2 import Request
from cortex_common.errors import InvalidInput, quoted, suggest

from ..config.model import Choice, Config
from ..config.targets import OLLAMA_PREFIX, model_for, provider_names, provider_with_key
from ..talents.talent import Talent

OFFLINE = "offline"
DEFAULT_TIER = 2
# Ids that only their maker serves. Open-weight models, such as gpt-oss, could be anywhere.
_MAKERS = {
    "openai": re.compile(r"(gpt-[0-9]|chatgpt-|o[0-9](-|$))[^:/]*"),
    "anthropic": re.compile(r"claude-[^:/]+"),
    "google": re.compile(r"gemini-[^:/]+"),
    "ollama": re.compile(f"{OLLAMA_PREFIX}.+"),
}


@dataclass(frozen=True)
class Route:
    provider: str
    model: str
    tier: int
    disabled: bool
    # The provider to try when this one keeps failing, or "".
    backup: str
    # Nobody asked for `offline`, but nothing else is set up.
    is_last_resort: bool = False
    # No setting names the provider. It is only the first that is set up.
    is_implied: bool = False
    # Nobody chose the model, so a local server may well lack it.
    is_default_model: bool = False
    # The model that is set for the provider at a level that the tier overrode.
    other_model: str = ""
    # The default model that `model` has replaced.
    stands_in_for: str = ""
    # Default: the backup's model for the tier.
    backup_model: str = ""
    # Where a new session would go, if this one stays with another provider.
    passed_over: str = ""
    # For a session whose local server no setting mentions now: its route if that has gone too.
    if_gone: "Route | None" = None


@dataclass(frozen=True)
class _Level:
    where: str
    provider: str = ""
    tier: int | None = None
    model: str = ""
    disabled: bool | None = None
    backup: str = ""


def route(request: Request, talent: Talent, config: Config, env: Mapping[str, str]) -> Route:
    """Take each of provider, tier and model from the first level that sets it."""
    levels = [
        _request_level(request, env),
        *_context_levels(talent.context, config),
        _Level(talent.path.name, talent.provider, talent.tier, talent.model, talent.disabled),
        _level(f"providers.{talent.type}", getattr(config.providers, talent.type)),
        _level("providers.default", config.providers.default),
        _Level("the environment", provider_with_key(config, env)),
    ]
    provider = _provider(levels, config)
    tier = next((level.tier for level in levels if level.tier), DEFAULT_TIER)
    backup = next((level.backup for level in levels if level.backup), "")
    can_fall_back = provider not in (OFFLINE, backup) and backup in provider_names(config)
    configured = config.providers.models.get(provider, {})
    named = _named_model(levels, provider)
    other = _named_model([replace(level, tier=None) for level in levels], provider)
    return Route(
        provider=provider,
        model=named or _tier_model(provider, tier, config, other),
        tier=tier,
        disabled=next(level.disabled for level in levels if level.disabled is not None),
        backup=backup if can_fall_back else "",
        is_last_resort=not any(level.provider for level in levels),
        is_implied=not any(level.provider for level in levels[:-1]),
        is_default_model=not (named or configured.get(tier)),
        other_model=other,
    )


def _request_level(request: Request, env: Mapping[str, str]) -> _Level:
    if request.HasField("tier") and request.tier not in (1, 2, 3):
        raise InvalidInput(f"tier: {request.tier} is not 1 (pro), 2 (flash) or 3 (lite).")
    model = request.model.strip()
    is_fake = env.get("USE_FAKE_LLM", "").strip().lower() in ("true", "1", "yes", "on")
    provider = request.provider.strip().lower() or (OFFLINE if is_fake else _maker(model))
    return _Level("the request", provider, request.tier or None, model)


def _context_levels(context: str, config: Config) -> list[_Level]:
    """The exact key, then the most specific glob."""
    context, contexts = context.lower(), config.providers.contexts
    # Older files say "muse." for "talent.". Where a file has both, the newer spelling wins.
    keys = {"talent." + key[5:]: key for key in contexts if key.startswith("muse.")}
    keys |= {key: key for key in contexts}
    globs = [glob for glob in keys if glob != context and fnmatchcase(context, glob)]
    best = max(globs, key=lambda glob: (len(glob.partition("*")[0]), len(glob)), default=None)
    return [
        _level(f"providers.contexts[{quoted(keys[key])}]", contexts[keys[key]])
        for key in (context, best)
        if key is not None and key in keys
    ]


def _level(key: str, choice: Choice) -> _Level:
    where = f"{key} of config/journal.json"
    return _Level(where, choice.provider, choice.tier, choice.model, choice.disabled, choice.backup)


def _provider(levels: Sequence[_Level], config: Config) -> str:
    level = next((level for level in levels if level.provider), None)
    names = provider_names(config)
    if level is None and levels[0].model:
        raise InvalidInput(
            f"provider: none is set up to serve the model {quoted(levels[0].model)}. Name one."
            + suggest("", set(names) - {OFFLINE})
        )
    if level and level.provider not in names:
        raise InvalidInput(
            f"provider: {quoted(level.provider)}, set in {level.where}, is not a known provider."
            + suggest(level.provider, names)
        )
    return level.provider if level else OFFLINE


def _tier_model(provider: str, tier: int, config: Config, other: str) -> str:
    try:
        return model_for(provider, tier, config)
    except InvalidInput:
        # An endpoint with no models by tier still has the one that was named for it.
        if other:
            return other
        raise


def _named_model(levels: Sequence[_Level], provider: str) -> str:
    """The first model that was set for `provider`, unless an earlier level set a tier."""
    if provider == OFFLINE:
        return ""
    for index, level in enumerate(levels):
        if level.model and _set_for(levels[index:]) in (provider, ""):
            return level.model.removeprefix(OLLAMA_PREFIX)
        if level.tier:
            break
    return ""


def _set_for(levels: Sequence[_Level]) -> str:
    """The provider that the first level's model was meant for, or "" if nothing tells."""
    if levels[0].provider:
        return levels[0].provider
    inherited = next((level.provider for level in levels if level.provider), "")
    # An endpoint may be a proxy that serves any maker's models.
    is_endpoint = inherited not in ("", OFFLINE, *_MAKERS)
    return inherited if is_endpoint else _maker(levels[0].model) or inherited


def _maker(model: str) -> str:
    return next((name for name, ids in _MAKERS.items() if ids.fullmatch(model.lower())), "")

"""The provider settings as an admin may see them: where each key is, but never what it is."""

from collections.abc import Mapping

from cortex.v1.settings_pb2 import ProviderSettings, ProviderSetup, RoutingChoice, TierModel

from .model import Choice, Config
from .targets import provider_entry, provider_names

KINDS = ("default", "cogitate", "generate")
TIERS = (1, 2, 3)


def overview(config: Config, process: Mapping[str, str], problem: str) -> ProviderSettings:
    return ProviderSettings(
        providers=[_provider(name, config, process) for name in provider_names(config)],
        choices=[_choice(kind, getattr(config.providers, kind)) for kind in KINDS],
        problem=problem,
    )


def _provider(name: str, config: Config, process: Mapping[str, str]) -> ProviderSetup:
    entry, configured = provider_entry(name, config), config.providers.models.get(name, {})
    held = (
        (variable, source)
        for variable in entry.key_variables
        for source, env in (("config", config.env), ("environment", process))
        if env.get(variable, "").strip()
    )
    variable, source = next(held, (next(iter(entry.key_variables), ""), ""))
    return ProviderSetup(
        name=name,
        is_endpoint=name in config.providers.endpoints,
        key_variable=variable,
        key_source=source,
        tiers=[
            TierModel(
                tier=t, model=configured.get(t) or "", default_model=entry.tiers.get(str(t), "")
            )
            for t in TIERS
        ],
    )


def _choice(kind: str, choice: Choice) -> RoutingChoice:
    return RoutingChoice(
        kind=kind,
        provider=choice.provider,
        tier=choice.tier or 0,
        model=choice.model,
        backup=choice.backup,
    )

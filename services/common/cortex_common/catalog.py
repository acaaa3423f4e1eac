"""The built-in providers and what their models accept, read from `models.toml`."""

import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from importlib import resources
from typing import Any


@dataclass(frozen=True)
class Provider:
    name: str
    # The module in `cortex_runner.providers` that speaks its API.
    api: str
    # Where its key may be, best first. Empty if it needs none.
    key_variables: list[str] = field(default_factory=list)
    base_url_variable: str = ""
    base_url: str = ""
    # The model for each tier: "1" pro, "2" flash, "3" lite.
    tiers: Mapping[str, str] = field(default_factory=dict)
    # Its models are whichever the user has installed, so those of `tiers` may not be there.
    installs_models: bool = False
    # The most calls at once, unless journal.json says otherwise. 0 for no limit.
    concurrency: int = 0
    # Variables that its own server reads, and that so tell Cortex the same.
    host_variable: str = ""
    concurrency_variable: str = ""


@functools.cache
def providers() -> Mapping[str, Provider]:
    """By name, in the order in which one is chosen when nothing names a provider."""
    return {name: Provider(name, **entry) for name, entry in _catalog()["providers"].items()}


@functools.lru_cache(maxsize=256)
def traits(provider: str, model: str) -> Mapping[str, Any]:
    """What a model accepts: every matching `[[models]]` entry, later ones winning."""
    merged: dict[str, Any] = {}
    for entry in _catalog().get("models", []):
        if entry["provider"] == provider and any(fnmatchcase(model, g) for g in entry["match"]):
            merged |= entry
    return {key: value for key, value in merged.items() if key not in ("provider", "match")}


@functools.cache
def _catalog() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("models.toml").read_text("utf-8"))

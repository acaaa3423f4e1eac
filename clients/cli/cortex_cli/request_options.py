"""The options that several commands put into a request."""

import os
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from cortex_cli.failures import UsageError


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Name = Annotated[str | None, option("TALENT", "The talent. Default: default.")]
Provider = Annotated[str | None, option("NAME", "Such as openai or offline.")]
Model = Annotated[str | None, option("ID", "The provider's model.")]
Tier = Annotated[int | None, option("N", "Picks a model: 1 pro, 2 flash, 3 lite.")]
Facet = Annotated[str | None, option("NAME", "The facet that the run is about.")]
MaxOutputTokens = Annotated[int | None, option("N", "The most tokens in a turn.")]
ThinkingBudget = Annotated[int | None, option("N", "Tokens for thinking. 0: none.")]
Temperature = Annotated[float | None, option("T", "From 0 to 2.")]
Timeout = Annotated[float | None, option("SECONDS", "End the run after this long.")]
Env = Annotated[
    list[str] | None,
    option("KEY=VALUE", "A variable for this run. KEY alone passes on yours. Repeatable."),
]
RequestId = Annotated[str | None, option("ID", "The same id gives the same run.")]
MaxTurns = Annotated[int | None, option("N", "The most model turns, handoffs included.")]
MaxTotalTokens = Annotated[int | None, option("N", "The most tokens, handoffs included.")]
MaxCostUsd = Annotated[float | None, option("USD", "The most dollars, handoffs included.")]


def budget(turns: int | None, tokens: int | None, cost: float | None) -> dict[str, Any] | None:
    limits = {"max_turns": turns, "max_total_tokens": tokens, "max_cost_usd": cost}
    return {name: limit for name, limit in limits.items() if limit is not None} or None


def variables(given: Iterable[str] | None) -> dict[str, str]:
    return dict(map(_variable, given or ()))


def _variable(given: str) -> tuple[str, str]:
    key, equals, value = given.partition("=")
    if key and equals:
        return key, value
    if key in os.environ:
        return key, os.environ[key]
    # What was typed is not repeated: it may be a secret that lost its name.
    raise UsageError("--env takes KEY=VALUE, or the name of a variable that is set.")

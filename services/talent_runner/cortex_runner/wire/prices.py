"""Prices and context windows, from the table that ships in genai-prices."""

import asyncio
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import ModelInfo, Target
from cortex_runner.wire.traits import parse_traits, split_suffix

if TYPE_CHECKING:
    from genai_prices.types import PriceCalculation

# Small, so that a quote is at the base rate and not at the one for long prompts.
SAMPLE_TOKENS = 1000

_table_loaded = False


async def add_cost(usage: Usage, provider: str, model: str) -> None:
    """Set `cost_usd`, unless the provider has or the price is unknown."""
    if usage.HasField("cost_usd") or not usage.total_tokens:
        return
    if await _listing(provider, model):
        # ValueError: the server's counts contradict each other.
        with suppress(ValueError):
            usage.cost_usd = float(_calculate(usage, provider, model).total_price)


async def describe(target: Target) -> ModelInfo:
    """What a target's turns cost and how much it can read. Raises ProviderError for bad traits."""
    provider, traits = target.provider, parse_traits(target.traits_json)
    info = ModelInfo(provider=provider, model=target.model)
    if target.api == "claude_code":
        provider, traits = "anthropic", traits.model_copy(update={"effort_suffix": True})
    if target.api == "offline":
        info.input_usd_per_million = info.output_usd_per_million = 0
    elif listing := await _listing(provider, split_suffix(target.model, traits)[0]):
        info.input_usd_per_million = float(listing.input_price * 1_000_000 / SAMPLE_TOKENS)
        info.output_usd_per_million = float(listing.output_price * 1_000_000 / SAMPLE_TOKENS)
        if listing.model.context_window:
            info.context_window = listing.model.context_window
    if traits.context_window:
        info.context_window = traits.context_window
    return info


async def _listing(provider: str, model: str) -> "PriceCalculation | None":
    global _table_loaded
    if not _table_loaded:
        # The first look-up imports the table, which takes a quarter of a second.
        await asyncio.to_thread(_quote, provider, model)
        _table_loaded = True
    return _quote(provider, model)


@lru_cache(maxsize=256)
def _quote(provider: str, model: str) -> "PriceCalculation | None":
    sample = Usage(input_tokens=SAMPLE_TOKENS, output_tokens=SAMPLE_TOKENS)
    try:
        quote = _calculate(sample, provider, model)
    except LookupError:
        return None
    # The table matches loosely: it would bill an endpoint called "my-openai" at OpenAI's rates.
    return quote if quote.provider.id == provider else None


def _calculate(usage: Usage, provider: str, model: str) -> "PriceCalculation":
    import genai_prices

    counts = genai_prices.Usage(
        input_tokens=usage.input_tokens,
        output_tokens=usage.output_tokens,
        cache_read_tokens=usage.cached_tokens,
        cache_write_tokens=usage.cache_write_tokens,
    )
    return genai_prices.calc_price(counts, model, provider_id=provider)

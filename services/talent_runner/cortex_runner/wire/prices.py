"""Prices and context windows, from a model's traits or else the table in genai-prices."""

import asyncio
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import ModelInfo, Target
from cortex_runner.wire.traits import Traits, parse_traits, split_suffix

if TYPE_CHECKING:
    from genai_prices.types import PriceCalculation

# Small, so that a quote is at the base rate and not at the one for long prompts.
SAMPLE_TOKENS = 1000

_table_loaded = False


async def add_cost(usage: Usage, provider: str, model: str, traits: Traits) -> None:
    """Set `cost_usd`, unless the provider has or the price is unknown."""
    if usage.HasField("cost_usd") or not usage.total_tokens:
        return
    if own := await _own_prices(provider, model, traits):
        sent, written = own
        cached = sent if traits.cached_usd_per_million is None else traits.cached_usd_per_million
        fresh = max(0, usage.input_tokens - usage.cached_tokens)
        cost = fresh * sent + usage.cached_tokens * cached + usage.output_tokens * written
        usage.cost_usd = cost / 1_000_000
    elif await _listing(provider, model):
        # ValueError: the server's counts contradict each other.
        with suppress(ValueError):
            usage.cost_usd = float(_calculate(usage, provider, model).total_price)


async def describe(target: Target) -> ModelInfo:
    """What a target's turns cost and how much it can read. Raises ProviderError for bad traits."""
    provider, traits = target.provider, parse_traits(target.traits_json)
    info = ModelInfo(provider=provider, model=target.model)
    if target.api == "claude_code":
        provider, traits = "anthropic", traits.model_copy(update={"effort_suffix": True})
    model, _ = split_suffix(target.model, traits)
    if target.api == "offline":
        info.input_usd_per_million = info.output_usd_per_million = 0
    elif listing := await _listing(provider, model):
        info.input_usd_per_million, info.output_usd_per_million = _per_million(listing)
        if listing.model.context_window:
            info.context_window = listing.model.context_window
    if own := await _own_prices(provider, model, traits):
        info.input_usd_per_million, info.output_usd_per_million = own
    if traits.context_window:
        info.context_window = traits.context_window
    return info


async def _own_prices(provider: str, model: str, traits: Traits) -> tuple[float, float] | None:
    """For input and output, if the traits set any price. The table gives the rest."""
    sent, written = traits.input_usd_per_million, traits.output_usd_per_million
    if sent is not None and written is not None:
        return sent, written
    if (sent, written, traits.cached_usd_per_million) == (None, None, None):
        return None
    if (listing := await _listing(provider, model)) is None:
        return None
    listed = _per_million(listing)
    return listed[0] if sent is None else sent, listed[1] if written is None else written


def _per_million(listing: "PriceCalculation") -> tuple[float, float]:
    scale = 1_000_000 // SAMPLE_TOKENS
    return float(listing.input_price * scale), float(listing.output_price * scale)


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

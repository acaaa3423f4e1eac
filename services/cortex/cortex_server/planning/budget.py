"""Whether a run may call its model again."""

from cortex.v1.event_pb2 import Error, Usage
from cortex.v1.request_pb2 import Budget

from ..settings import CortexSettings


def overrun(budget: Budget, turns: int, used: Usage, default_turns: int) -> Error | None:
    if turns >= (budget.max_turns if budget.HasField("max_turns") else default_turns):
        limit = "budget.max_turns" if budget.HasField("max_turns") else "CORTEX_MAX_TURNS"
        return _over("max_turns", f"{turns} model turns", limit)
    if budget.HasField("max_total_tokens") and used.total_tokens >= budget.max_total_tokens:
        return _over("budget", f"{used.total_tokens:,} tokens", "budget.max_total_tokens")
    if budget.HasField("max_cost_usd"):
        if used.total_tokens and not used.HasField("cost_usd"):
            return Error(
                code="budget",
                error="A model with no known price answered, so budget.max_cost_usd cannot be "
                "kept. Use budget.max_total_tokens instead.",
            )
        if used.cost_usd >= budget.max_cost_usd:
            return _over("budget", f"${used.cost_usd:.4f}", "budget.max_cost_usd")
    return None


def daily_overrun(today: Usage, settings: CortexSettings) -> Error | None:
    tokens, cost_usd = today.total_tokens, today.cost_usd
    if settings.daily_max_tokens is not None and tokens >= settings.daily_max_tokens:
        spent, limit = f"{tokens:,} tokens", "CORTEX_DAILY_MAX_TOKENS"
    elif settings.daily_max_cost_usd is not None and cost_usd >= settings.daily_max_cost_usd:
        spent, limit = f"${cost_usd:.2f}", "CORTEX_DAILY_MAX_COST_USD"
    else:
        return None
    return Error(
        code="daily_budget",
        error=f"Today's runs have used {spent}, which is the daily budget. Wait until midnight, "
        f"or raise {limit}.",
    )


def what_is_left(budget: Budget, turns: int, used: Usage, own: Budget) -> Budget:
    """The budget for the next run of a chain, within its talent's `own`."""
    spent = {
        "max_turns": turns,
        "max_total_tokens": used.total_tokens,
        "max_cost_usd": used.cost_usd,
    }
    left = {field.name: max(0, limit - spent[field.name]) for field, limit in budget.ListFields()}
    for field, limit in own.ListFields():
        left[field.name] = min(limit, left.get(field.name, limit))
    return Budget(**left)


def _over(code: str, spent: str, limit: str) -> Error:
    return Error(
        code=code,
        error=f"The run's budget ran out after {spent}, before the model had finished. Raise "
        f"{limit}, or continue the session.",
    )

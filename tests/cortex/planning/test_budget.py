from tests.support.clock import zone_at_noon
from tests.support.model_server import Reply


async def test_the_daily_budget_holds_across_runs_and_restarts(engine, models):
    cortex = engine({**models.env(), "CORTEX_DAILY_MAX_TOKENS": 150})
    cortex.configure({"identity": {"timezone": zone_at_noon()}})
    script = models.script(
        lambda _: Reply("Fine.", usage={"input_tokens": 90, "output_tokens": 10})
    )

    async def error():
        return (await cortex.run(script.tag, provider="ollama"))[-1].error

    async with cortex:
        assert [(await error()).code for _ in range(3)] == ["", "", "daily_budget"]
    async with cortex:
        assert "CORTEX_DAILY_MAX_TOKENS" in (await error()).error
    assert len(script.requests) == 2

from functools import partial

from cortex_common.serving import run_service, serving
from cortex_runner.drain import drain
from cortex_runner.servicer import TalentRunnerServicer
from cortex_runner.settings import RunnerSettings
from cortex_runner.tools.mcp.pool import mcp_pool
from cortex_runner.wire.pools import open_pools


async def main(settings: RunnerSettings) -> None:
    hand_back = partial(drain.within, settings.drain_seconds)
    server = serving("talent_runner", settings, TalentRunnerServicer(), drain=hand_back)
    async with open_pools, mcp_pool, server as service:
        await service.until_stopped()


if __name__ == "__main__":
    run_service("talent_runner", RunnerSettings, main)

from cortex_common.serving import run_service, serving
from cortex_common.settings import Settings
from cortex_runner.service import TalentRunner
from cortex_runner.toolsets.mcp_pool import mcp_pool
from cortex_runner.wire.pools import open_pools


async def main(settings: Settings) -> None:
    async with open_pools, mcp_pool, serving("talent_runner", settings, TalentRunner()) as service:
        await service.until_stopped()


if __name__ == "__main__":
    run_service("talent_runner", Settings, main)

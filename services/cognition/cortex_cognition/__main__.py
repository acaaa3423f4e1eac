"""`python -m cortex_cognition`"""

from cortex_common.channels import connect
from cortex_common.serving import run_service, serving
from cortex_common.settings import Settings

from .lookup import MemoryLookup
from .servicer import CognitionServicer

# Well above the longest query, so that one which is a little too long is refused by name.
_REQUEST_BYTES = 32 * 1024 * 1024


async def main(settings: Settings) -> None:
    async with connect(settings.memory_address) as channel:
        cognition = CognitionServicer(MemoryLookup(channel, settings.memory_address))
        async with serving(
            "cognition", settings, cognition, max_message_bytes=_REQUEST_BYTES
        ) as service:
            await service.until_stopped()


if __name__ == "__main__":
    run_service("cognition", Settings, main)

"""`python -m cortex_memory`"""

import contextlib
from pathlib import Path

from pydantic import Field

from cortex.discovery import journal_dir
from cortex_common.serving import run_service, serving
from cortex_common.settings import Settings

from .databases import Databases
from .limits import LARGEST_TEXT_BYTES, REQUEST_BYTES, TEXT_BYTES
from .servicer import Memory


class MemorySettings(Settings):
    memory_dir: Path | None = None
    memory_idle_connections: int = Field(32, ge=1)
    max_message_bytes: int = Field(TEXT_BYTES, ge=1, le=LARGEST_TEXT_BYTES)


async def main(settings: MemorySettings) -> None:
    folder = (settings.memory_dir or journal_dir() / "memory").expanduser()
    with contextlib.closing(Databases(folder, settings.memory_idle_connections)) as databases:
        async with serving(
            "memory",
            settings,
            Memory(databases, settings.max_message_bytes),
            max_message_bytes=REQUEST_BYTES,
        ) as service:
            await service.until_stopped()


if __name__ == "__main__":
    run_service("memory", MemorySettings, main)

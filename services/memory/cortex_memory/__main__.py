"""`python -m cortex_memory`"""

import asyncio
import contextlib
import os
from pathlib import Path

from pydantic import Field, SecretStr

from cortex.discovery import journal_dir
from cortex_common.postgres import require_drivers
from cortex_common.serving import run_service, serving
from cortex_common.settings import Settings

from .backend import Backend
from .embedder import Embedder
from .limits import LARGEST_TEXT_BYTES, MIB, REQUEST_BYTES, TEXT_BYTES
from .servicer import MemoryServicer
from .sqlite.backend import SqliteBackend


class MemorySettings(Settings):
    database_url: SecretStr | None = None
    embeddings: str = "Xenova/all-MiniLM-L6-v2"
    vector_cache_mb: int = Field(192, ge=0)
    memory_dir: Path | None = None
    memory_idle_connections: int = Field(32, ge=1)
    max_message_bytes: int = Field(TEXT_BYTES, ge=1, le=LARGEST_TEXT_BYTES)


async def _open(settings: MemorySettings, folder: Path) -> Backend:
    if not settings.database_url:
        return SqliteBackend(
            folder, settings.memory_idle_connections, settings.vector_cache_mb * MIB
        )
    require_drivers()
    from .postgres.backend import open_when_up

    return await open_when_up(settings.database_url.get_secret_value())


async def main(settings: MemorySettings) -> None:
    folder = (settings.memory_dir or journal_dir() / "memory").expanduser()
    with contextlib.closing(await _open(settings, folder)) as backend:
        embedder = Embedder(settings.embeddings, backend)
        memory = MemoryServicer(backend, embedder, settings.max_message_bytes)
        server = serving(
            "memory", settings, memory, max_message_bytes=REQUEST_BYTES, private_dirs=[folder]
        )
        async with server as service, asyncio.TaskGroup() as tasks:
            embedding = tasks.create_task(embedder.run())
            await service.until_stopped()
            embedding.cancel()


if __name__ == "__main__":
    run_service("memory", MemorySettings, main)
    # The databases are closed. A normal exit would wait for the thread that loads the model.
    os._exit(0)

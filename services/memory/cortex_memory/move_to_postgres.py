"""`python -m cortex_memory.move_to_postgres FOLDER [--dry-run]`, which `cortex migrate` runs.

Adds the records of FOLDER's SQLite files to the database at CORTEX_DATABASE_URL, and prints the
counts as JSON.
"""

import argparse
import asyncio
import contextlib
import json
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import CortexError, NotReady
from cortex_common.logs import configure_logging
from cortex_common.postgres import require_drivers
from cortex_common.users import USER_KEY

from .backend import Backend
from .records import export_import
from .sqlite.backend import SqliteBackend
from .store.base import DEFAULT, Store


async def move(folder: Path, target: Backend | None) -> dict[str, int]:
    """Counts what the files hold, and how much of it was `added`. With no target, only counts."""
    counts = Counter(users=0, workspaces=0, conversations=0, messages=0, added=0)
    for file in sorted(folder.glob("*.sqlite")):
        if not USER_KEY.fullmatch(file.stem):  # Such as a backup.
            continue
        counts["users"] += 1
        async for records in _parts(file):
            counts.update(f"{record.WhichOneof('kind')}s" for record in records)
            if target:
                counts["added"] += await target.write(file.stem, _add, records)
    return counts


async def _parts(file: Path) -> AsyncIterator[list[pb.MemoryRecord]]:
    """From a copy, since merely opening a database may upgrade it or fold in its log."""
    with tempfile.TemporaryDirectory() as scratch:
        for part in (file, file.with_name(f"{file.name}-wal")):
            if part.exists():
                shutil.copyfile(part, Path(scratch, part.name))
        with contextlib.closing(SqliteBackend(Path(scratch), most_idle=1)) as source:
            progress: export_import.Progress | None = export_import.Progress()
            while progress is not None:
                try:
                    found, progress = await source.read(
                        file.stem, export_import.export_part, progress
                    )
                except CortexError as error:
                    raise NotReady(str(error).replace(scratch, str(file.parent))) from None
                yield [record for record in found.records if not _is_default(record)]


def _is_default(record: pb.MemoryRecord) -> bool:
    return DEFAULT in (record.workspace.id, record.conversation.id)


def _add(db: Store, records: list[pb.MemoryRecord]) -> int:
    """Unchecked, so that a message stored under a higher limit than today's is not lost."""
    added = 0
    for record in records:
        if record.HasField("workspace"):
            added += db.add_workspace(record.workspace)
        elif record.HasField("conversation"):
            added += db.add_conversation(record.conversation)
        else:
            added += db.add_message(record.message)
    return added


async def main(folder: Path, dry_run: bool) -> dict[str, int]:
    require_drivers()
    if dry_run:
        return await move(folder, None)
    from .postgres.backend import PostgresBackend

    with contextlib.closing(PostgresBackend(os.environ["CORTEX_DATABASE_URL"])) as database:
        return await move(folder, database)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--dry-run", action="store_true")
    options = parser.parse_args()
    configure_logging("memory", "error", "console")
    try:
        print(json.dumps(asyncio.run(main(options.folder, options.dry_run))))
    except (CortexError, OSError) as error:
        sys.exit(str(error))

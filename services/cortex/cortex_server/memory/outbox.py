"""Messages that wait in a user's journal for memory to come back.

A file is written whole, and deleted after memory has it. Memory stores an id once, so a crash can
only repeat a delivery, which changes nothing.
"""

import asyncio
import contextlib
import hashlib
import json
import time
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import BinaryIO

from google.protobuf import json_format

from cortex._locks import try_lock
from cortex.v1.memory_pb2 import Message
from cortex_common.errors import Unavailable

from ..journal.paths import Journal
from ..journal.writing import fsync, replace_file

FORMAT = 1
_POLL_SECONDS = 0.02


def put(journal: Journal, messages: Sequence[Message]) -> None:
    digest = hashlib.sha256("\n".join(m.id for m in messages).encode()).hexdigest()[:32]
    write(journal.outbox_dir / f"{digest}.json", messages)


def write(path: Path, messages: Sequence[Message]) -> None:
    """With no messages, there is no file."""
    if rows := [json_format.MessageToDict(m, preserving_proto_field_name=True) for m in messages]:
        content = json.dumps({"cortex_format": FORMAT, "messages": rows}, ensure_ascii=False)
        replace_file(path, content.encode())
    else:
        path.unlink()
        fsync(path.parent)


def files(journal: Journal) -> list[Path]:
    return list(journal.outbox_dir.glob("*.json"))


def waiting(root: Journal) -> list[tuple[Journal, Path]]:
    """Every user's files. Messages carry their time, so the order does not matter."""
    return [(user, path) for user in root.all_users() for path in files(user)]


def read(path: Path) -> list[Message]:
    """Raises `ValueError` for a file that is damaged or of another version."""
    try:
        content = json.loads(path.read_bytes())
        if content["cortex_format"] != FORMAT:
            raise ValueError(f"Its version is {content['cortex_format']!r}. Upgrade Cortex.")
        return [json_format.ParseDict(row, Message()) for row in content["messages"]]
    except (KeyError, TypeError, json_format.ParseError) as error:
        raise ValueError(f"It is not an outbox file: {error!r}") from None


@contextlib.asynccontextmanager
async def turn(journal: Journal, patience_seconds: float = 0) -> AsyncIterator[None]:
    """Delivering and forgetting take turns, across replicas too.

    Otherwise a message that was read before it was forgotten could be stored after.
    """
    deadline = time.monotonic() + patience_seconds
    with (journal.outbox_dir / ".lock").open("ab") as file:
        while not _lock(file):
            if time.monotonic() >= deadline:
                raise Unavailable("The outbox is still being delivered to memory. Try again.")
            await asyncio.sleep(_POLL_SECONDS)
        yield


def _lock(file: BinaryIO) -> bool:
    try:
        return try_lock(file)
    except OSError:
        # A volume that has no locks must still have its messages delivered.
        return True

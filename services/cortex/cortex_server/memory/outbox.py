"""Messages that wait in a user's journal for memory to come back.

A file is written once, whole, and deleted after memory has it. Memory stores an id once, so a
crash or a second replica can only repeat a delivery, which changes nothing.
"""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

from google.protobuf import json_format

from cortex.v1.memory_pb2 import Message

from ..journal.paths import Journal
from ..journal.writing import replace_file

VERSION = 1


def put(journal: Journal, messages: Sequence[Message]) -> None:
    rows = [json_format.MessageToDict(m, preserving_proto_field_name=True) for m in messages]
    digest = hashlib.sha256("\n".join(m.id for m in messages).encode()).hexdigest()[:32]
    content = json.dumps({"version": VERSION, "messages": rows}, ensure_ascii=False)
    replace_file(journal.outbox_dir / f"{digest}.json", content.encode())


def waiting(root: Journal) -> list[tuple[Journal, Path]]:
    """Every user's files. Messages carry their time, so the order does not matter."""
    return [(user, path) for user in root.all_users() for path in user.outbox_dir.glob("*.json")]


def read(path: Path) -> list[Message]:
    """Raises `ValueError` for a file that is damaged or of another version."""
    try:
        content = json.loads(path.read_bytes())
        if content["version"] != VERSION:
            raise ValueError(f"Its version is {content['version']!r}. Upgrade Cortex.")
        return [json_format.ParseDict(row, Message()) for row in content["messages"]]
    except (KeyError, TypeError, json_format.ParseError) as error:
        raise ValueError(f"It is not an outbox file: {error!r}") from None

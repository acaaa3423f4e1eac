"""Export and import."""

import contextlib
from typing import NamedTuple

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput, NotFound

from .. import limits
from ..store import times
from ..store.base import START, Ends, Position, Rows, Store
from . import checks, conversations, paging

_KINDS = ("workspace", "conversation", "message")


class Progress(NamedTuple):
    """Each part is read in its own transaction, so that a slow reader holds nothing open."""

    # Stopping at the ends as they first were means that no record lacks the one it belongs to.
    ends: Ends | None = None
    # The kind of record, and the position among those.
    after: Position = (0,)


def export_part(db: Store, progress: Progress) -> tuple[pb.ExportMemoryResponse, Progress | None]:
    ends = progress.ends or db.ends()
    records, last = paging.take(_records(db, progress.after, ends), limits.RECORDS)
    return pb.ExportMemoryResponse(records=records), Progress(ends, last) if last else None


def _records(db: Store, after: Position, ends: Ends) -> Rows[pb.MemoryRecord]:
    for kind in range(after[0], len(_KINDS)):
        read = (db.workspaces, db.conversations, db.messages)[kind]
        with contextlib.closing(read(after[1:] if kind == after[0] else START)) as rows:
            for position, value in rows:
                if position > ends[kind]:
                    break
                record = pb.MemoryRecord()
                getattr(record, _KINDS[kind]).CopyFrom(value)
                yield (kind, *position), record


def import_records(
    db: Store, request: pb.ImportMemoryRequest, most_bytes: int
) -> pb.ImportMemoryResponse:
    limits.check_count("records", len(request.records), limits.RECORDS)
    response = pb.ImportMemoryResponse()
    now = times.now()
    for index, record in enumerate(request.records):
        try:
            if not _add(db, record, now, most_bytes):
                response.existing += 1
            elif record.HasField("workspace"):
                response.workspaces += 1
            elif record.HasField("conversation"):
                response.conversations += 1
            else:
                response.messages += 1
        except (InvalidInput, NotFound) as error:  # Both come before the record's first write.
            response.refused[index] = str(error)
    return response


def _add(db: Store, record: pb.MemoryRecord, now: int, most_bytes: int) -> bool:
    match record.WhichOneof("kind"):
        case "workspace":
            return db.add_workspace(checks.workspace(record.workspace))
        case "conversation":
            return conversations.add(db, checks.conversation(record.conversation))
        case "message":
            return db.add_message(checks.message("message", record.message, now, most_bytes))
    raise InvalidInput("The record is empty. Set its workspace, conversation or message.")

"""Pages of a list. A token holds a position, so writes between pages cause no gap or repeat."""

import base64
import contextlib
import struct
from typing import TypeVar

from google.protobuf.message import Message

from cortex_common.errors import InvalidInput

from .. import limits
from ..store.base import START, Position, Rows

M = TypeVar("M", bound=Message)


def size_of(page_size: int) -> int:
    return limits.count_or_default("page_size", page_size, 100, limits.BATCH)


def take(rows: Rows[M], size: int) -> tuple[list[M], Position | None]:
    """As many records as fit in an answer, and the position of the last if more follow."""
    records: list[M] = []
    room, last = limits.RESPONSE_BYTES, START
    with contextlib.closing(rows):
        for position, record in rows:
            # Twice, since an export wraps each record in another message.
            room -= record.ByteSize() + 2 * limits.FRAMING_BYTES
            if records and (room < 0 or len(records) == size):
                return records, last
            records.append(record)
            last = position
    return records, None


def token_for(kind: str, position: Position | None) -> str:
    if position is None:
        return ""
    packed = struct.pack(f">{len(position)}q", *position)
    return base64.urlsafe_b64encode(kind.encode() + packed).decode()


def position_in(kind: str, token: str, numbers: int = 1) -> Position:
    if not token:
        return START
    with contextlib.suppress(ValueError, struct.error):
        packed = base64.urlsafe_b64decode(token)
        if packed.startswith(kind.encode()):
            return struct.unpack(f">{numbers}q", packed[len(kind) :])
    raise InvalidInput("page_token is not an earlier answer's next_page_token. Start without one.")

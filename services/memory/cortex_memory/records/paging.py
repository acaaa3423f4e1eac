"""Memory's pages: as many records as fit in an answer, and tokens that name their list."""

import base64
import contextlib
import struct
from typing import TypeVar

from google.protobuf.message import Message

from cortex_common import paging

from .. import limits
from ..store.base import START, Position, Rows

M = TypeVar("M", bound=Message)
_AFTER_PATH = "after:"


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
    return "" if position is None else _token(kind, struct.pack(f">{len(position)}q", *position))


def position_in(kind: str, token: str, numbers: int = 1) -> Position:
    def parse(token: str) -> Position:
        if len(packed := _content(kind, token)) != 8 * numbers:
            raise ValueError(token)
        return struct.unpack(f">{numbers}q", packed)

    return paging.position_in(token, parse) or START


def token_for_path(path: str) -> str:
    return _token(_AFTER_PATH, path.encode())


def path_in(token: str) -> str:
    return paging.position_in(token, lambda token: _content(_AFTER_PATH, token).decode()) or ""


def _token(kind: str, content: bytes) -> str:
    return base64.urlsafe_b64encode(kind.encode() + content).decode()


def _content(kind: str, token: str) -> bytes:
    if not (packed := base64.urlsafe_b64decode(token)).startswith(kind.encode()):
        raise ValueError(token)
    return packed[len(kind) :]

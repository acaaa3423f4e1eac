"""The hidden file that says which import a segment came from."""

import contextlib
import os
import re
from typing import Literal

from pydantic import BaseModel, ValidationError

MARK = ".import"
# The first format: the fingerprint of the whole text, and the segment's number.
_NUMBERED = re.compile(rb"([0-9a-f]{64}) [0-9]+\s*")
_MOST_BYTES = 2**16

# Which scheduled talents leave a segment alone: those that run for each segment, or all of them.
Held = Literal["", "segment", "all"]


class Mark(BaseModel):
    cortex_format: int = 1
    thread: str = ""
    title: str = ""
    held: Held = ""
    # A note's id within its thread.
    entry: str = ""


def read_mark(folder: os.PathLike[str] | str) -> Mark:
    """An empty one if the segment was not imported."""
    with contextlib.suppress(OSError, ValidationError):
        descriptor = os.open(f"{folder}/{MARK}", os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            data = os.read(descriptor, _MOST_BYTES)
        finally:
            os.close(descriptor)
        if numbered := _NUMBERED.fullmatch(data):
            return Mark(thread=numbered[1].decode())
        return Mark.model_validate_json(data)
    return Mark()

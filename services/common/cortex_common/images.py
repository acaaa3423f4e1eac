"""Which bytes are an image that models take, and how many of a session's are sent."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Attachment

_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"RIFF.{4}WEBP",
}


def media_type_of(data: bytes) -> str:
    """Empty unless it begins as a PNG, JPEG, GIF or WebP does."""
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, data, re.DOTALL)), "")


def images_of(event: Event) -> Sequence[Attachment]:
    """Those of a turn, or of a tool's result."""
    return event.turn.attachments or event.tool_end.images


@dataclass(frozen=True)
class ImageLimit:
    count: int
    size: int

    def first_kept(self, groups: Sequence[Sequence[Attachment]]) -> int:
        """The index from which groups of images are sent, whole. The last one always is.

        More groups never lower it, so an image that has been left out stays out.
        """
        count = size = 0
        for index in reversed(range(len(groups))):
            count += len(groups[index])
            size += sum(image.blob.size or len(image.data) for image in groups[index])
            if count > self.count or size > self.size:
                return min(index + 1, len(groups) - 1)
        return 0

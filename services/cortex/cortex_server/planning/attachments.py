"""Images: bytes in a request, blobs in the log, and bytes again for the model."""

import contextlib
import os
import re
from collections.abc import Iterable

from cortex.v1.request_pb2 import Attachment
from cortex_common.errors import InvalidInput, NotFound, quoted

from ..journal.paths import Journal
from ..journal.writing import store_blob

_MAX_COUNT = 100
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"RIFF.{4}WEBP",
}


def check(journal: Journal, attachments: Iterable[Attachment]) -> None:
    """The content decides the media type, since providers refuse an image that is mislabelled."""
    for number, attachment in enumerate(attachments, 1):
        if number > _MAX_COUNT:
            raise InvalidInput(f"attachments: there are more than {_MAX_COUNT}. Send fewer.")
        attachment.name = attachment.name[:200]
        label = quoted(attachment.name) if attachment.name else f"number {number}"
        start = attachment.data[:16] or _stored_start(journal, attachment, label)
        found = (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
        if (media_type := next(found, None)) is None:
            raise InvalidInput(
                f"attachments: {label} is not a PNG, JPEG, GIF or WebP image. Convert it, or put "
                "its text in the prompt."
            )
        attachment.media_type = media_type


def store(journal: Journal, attachments: Iterable[Attachment]) -> None:
    for attachment in attachments:
        if data := attachment.data:
            attachment.blob.CopyFrom(store_blob(journal, data, attachment.media_type))
            attachment.ClearField("data")


def load(journal: Journal, attachments: Iterable[Attachment]) -> None:
    for attachment in attachments:
        attachment.data = journal.blob(attachment.blob.sha256).read_bytes()


def _stored_start(journal: Journal, attachment: Attachment, label: str) -> bytes:
    if not attachment.blob.sha256:
        raise InvalidInput(f"attachments: {label} is empty. Put the image's bytes in `data`.")
    path = journal.blob(attachment.blob.sha256)
    # So that pruning spares it until the request is in a log.
    with contextlib.suppress(OSError):
        os.utime(path)
    try:
        with path.open("rb") as file:
            return file.read(16)
    except FileNotFoundError:
        raise NotFound(f"attachments: the journal has no blob for {label}. Send `data`.") from None

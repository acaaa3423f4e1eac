"""Images: bytes in a request, blobs in the log, and bytes again for the model."""

import contextlib
import os
from collections.abc import Iterable, Sequence

from cortex.v1.request_pb2 import Attachment
from cortex_common.errors import InvalidInput, NotFound, quoted
from cortex_common.images import ImageLimit, media_type_of

from ..journal.paths import Journal
from ..journal.writing import store_blob

_MAX_COUNT = 100


def check(journal: Journal, attachments: Iterable[Attachment]) -> None:
    """The content decides the media type, since providers refuse an image that is mislabelled."""
    for number, attachment in enumerate(attachments, 1):
        if number > _MAX_COUNT:
            raise InvalidInput(f"attachments: there are more than {_MAX_COUNT}. Send fewer.")
        attachment.name = attachment.name[:200]
        label = quoted(attachment.name) if attachment.name else f"number {number}"
        start = attachment.data[:16] or _stored_start(journal, attachment, label)
        if not (media_type := media_type_of(start)):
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


def load(journal: Journal, groups: Sequence[Sequence[Attachment]], limit: ImageLimit) -> list[str]:
    """Fill in the images that will be sent. Returns what to say of those that are lost."""
    notes = []
    for image in (image for group in groups[limit.first_kept(groups) :] for image in group):
        try:
            image.data = journal.blob(image.blob.sha256).read_bytes()
        except FileNotFoundError:
            label = quoted(image.name or image.blob.sha256)
            notes.append(f"The image {label} is no longer in the journal, so it is left out.")
    return notes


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

"""Every format that can be imported. A file is read by the first that recognises it."""

from collections import Counter
from collections.abc import Iterable

from ..reading.file import File
from ..reading.format import Format
from ..reading.threads import Thread
from . import chats, documents, notes, recordings
from .audio import AUDIO

# The generic formats come last, since they would also take what the others know better.
FORMATS = (
    AUDIO,
    *documents.FORMATS,
    *chats.FORMATS,
    *notes.FORMATS,
    *recordings.FORMATS,
    *documents.GENERIC,
    *recordings.GENERIC,
    *notes.GENERIC,
)
# Where a format has several readers, as for JSON and for text, each has to be asked.
_COUNTS = Counter(form.name for form in FORMATS)
BY_NAME = {form.name: form for form in FORMATS if _COUNTS[form.name] == 1}


def recognise(file: File) -> Format | None:
    return next((form for form in FORMATS if form.recognises(file)), None)


def read(file: File, form: Format) -> tuple[str, Iterable[Thread]]:
    """The format's name and the threads. A document may turn out to hold a transcript."""
    if form.to_text:
        file = file.with_text(form.to_text(file))
        form = next((f for f in FORMATS if f.in_documents and f.recognises(file)), form)
    return form.name, form.read(file)

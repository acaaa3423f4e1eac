"""What Word files and PDFs share."""

from ...reading.file import File
from ...reading.moments import header_dates
from ...reading.threads import Entry, Thread


def one_note(file: File) -> list[Thread]:
    """Dated by its text. Its properties would say when its template was made."""
    return [Thread("note", [Entry(file.text.strip())], dates=header_dates(file.text))]

"""Word, PDF and HTML, mail and calendars."""

from ...reading.format import Format
from . import pdf, unsupported, web_page, word
from .calendars import ics
from .mail import conversations

FORMATS: tuple[Format, ...] = (
    word.FORMAT,
    unsupported.FORMAT,
    conversations.IN_FOLDER,
    conversations.FORMAT,
    ics.FORMAT,
    pdf.FORMAT,
)
GENERIC: tuple[Format, ...] = (web_page.FORMAT,)

"""Word, PDF and HTML, mail and calendars."""

from ...reading.format import Format
from . import calendars, mail, pdf, unsupported, web_page, word

FORMATS: tuple[Format, ...] = (
    word.FORMAT,
    unsupported.FORMAT,
    mail.IN_FOLDER,
    mail.FORMAT,
    calendars.FORMAT,
    pdf.FORMAT,
)
GENERIC: tuple[Format, ...] = (web_page.FORMAT,)

"""Word, PDF and HTML, mail and calendars."""

from ...reading.format import Format

FORMATS: tuple[Format, ...] = ()

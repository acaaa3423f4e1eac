"""Word, PDF and HTML, mail and calendars."""

from ...reading.format import Format
from . import word

FORMATS: tuple[Format, ...] = (word.FORMAT,)

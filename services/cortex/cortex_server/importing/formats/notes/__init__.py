"""Journals and notes."""

from ...reading.format import Format
from . import prose

FORMATS: tuple[Format, ...] = ()
GENERIC: tuple[Format, ...] = (prose.MARKDOWN, prose.TEXT)

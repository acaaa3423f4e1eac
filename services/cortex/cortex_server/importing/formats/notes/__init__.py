"""Journals and notes."""

from ...reading.format import Format

FORMATS: tuple[Format, ...] = ()
GENERIC: tuple[Format, ...] = ()

"""Meetings, captions, speech-to-text outputs and audio."""

from ...reading.format import Format

FORMATS: tuple[Format, ...] = ()
GENERIC: tuple[Format, ...] = ()

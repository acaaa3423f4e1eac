"""Journals and notes."""

from ...reading.format import Format
from . import dayone, evernote, jrnl, keep, notion, prose

FORMATS: tuple[Format, ...] = (
    notion.FORMAT,
    dayone.FORMAT,
    jrnl.FORMAT,
    evernote.FORMAT,
    keep.FORMAT,
)
GENERIC: tuple[Format, ...] = (prose.MARKDOWN, prose.TEXT)

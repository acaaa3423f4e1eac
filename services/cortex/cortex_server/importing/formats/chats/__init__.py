"""Chats with assistants and with people."""

from ...reading.format import Format

FORMATS: tuple[Format, ...] = ()

"""Chats with assistants and with people."""

from ...reading.format import Format
from . import (
    chatgpt,
    claude,
    claude_code,
    discord,
    discord_package,
    messenger,
    pages,
    slack,
    telegram,
    whatsapp,
)

FORMATS: tuple[Format, ...] = (
    chatgpt.FORMAT,
    claude.FORMAT,
    claude_code.FORMAT,
    telegram.FORMAT,
    discord.FORMAT,
    *discord_package.FORMATS,
    *messenger.FORMATS,
    slack.FORMAT,
    whatsapp.FORMAT,
    *pages.FORMATS,
)

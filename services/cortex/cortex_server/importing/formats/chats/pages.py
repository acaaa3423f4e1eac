"""Chats that were exported as pages to look at. They would be read as one undated note."""

import re
from collections.abc import Callable, Iterable

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from ...reading.threads import Thread
from .telegram import ATTACHMENTS

_HTML = re.compile(r"\s*<(!doctype html|html)", re.IGNORECASE)
_DISCORD_TEXT = re.compile(r"={20,}\nGuild: .*\nChannel: ")


def _has(file: File, *marks: str) -> bool:
    return bool(_HTML.match(file.opening)) and all(mark in file.opening for mark in marks)


def _is_chatgpt(file: File) -> bool:
    return _has(file, "<title>ChatGPT Data Export</title>")


def _is_telegram(file: File) -> bool:
    return _has(file, 'class="page_wrap"', "css/style.css", 'class="page_header"')


def _is_telegram_twin(file: File) -> bool:
    return _is_telegram(file) and any(file.beside(f"{'../' * up}result.json") for up in range(3))


def _is_discord(file: File) -> bool:
    return _has(file, "chatlog__", "preamble") or bool(_DISCORD_TEXT.match(file.opening))


def _is_messenger(file: File) -> bool:
    # The styles come first, and may fill the head.
    is_named = re.fullmatch(r"message_\d+\.html", file.path.name) and _has(file, "._")
    return bool(is_named) or _has(file, "uiBoxWhite", "_3-95")


def _refusal(cause_and_fix: str) -> Callable[[File], Iterable[Thread]]:
    def read(_: File) -> Iterable[Thread]:
        raise InvalidInput(cause_and_fix)

    return read


_refuse_telegram = _refusal(
    "This is a Telegram export in HTML, which is not read. "
    "Export it again from Telegram Desktop, and choose JSON as the format."
)

FORMATS = (
    Format(
        "chatgpt",
        _is_chatgpt,
        _refusal(
            "This is the HTML page of a ChatGPT export, which is not read. "
            "Import the export's ZIP, or its conversations.json."
        ),
    ),
    # Beside the JSON of the same export, a page is one of its side files and has none itself.
    Format("telegram", _is_telegram_twin, _refuse_telegram),
    Format("telegram", _is_telegram, _refuse_telegram, side_files=ATTACHMENTS),
    Format(
        "discord",
        _is_discord,
        _refusal(
            "This is a Discord export in HTML or plain text, which is not read. "
            "Export it again with DiscordChatExporter, and choose JSON as the format."
        ),
        side_files=("*.html_files/*", "*.txt_files/*"),
    ),
    Format(
        "messenger",
        _is_messenger,
        _refusal(
            "This is a Facebook, Messenger or Instagram export in HTML, which is not read. "
            "Download your information again, and choose JSON as the format."
        ),
    ),
)

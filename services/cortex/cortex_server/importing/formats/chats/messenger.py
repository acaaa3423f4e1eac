"""Facebook's and Instagram's `message_1.json`, and Messenger's download of encrypted chats."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_object, as_text
from ...reading.threads import Entry, Thread
from .json_chats import UNTIMED, Layout, chats_in
from .values import as_id, as_instant

# Meta writes these as if the sender had, in the account's language. Only English is known here.
_NOTICE = re.compile(
    r"(.{1,60} )?([Ll]iked a message|[Rr]eacted \S{1,12} to your message)"
    r"|.{1,60} (sent (an attachment|a (photo|video|link|sticker|GIF|voice message|live location)"
    r"|\d+ photos)|unsent a message|changed the (group photo|chat theme)|pinned a message"
    r"|(started|joined) (a|an|the) (video chat|video call|audio call|call))\."
    r"|(You are now connected on Messenger|Say hi to your new Facebook friend, .{1,60})\.?"
)
_NOTICE_TYPES = ("Call", "Subscribe", "Unsubscribe", "placeholder")


def _recognises(file: File) -> bool:
    keys = file.keys
    return "messages" in keys and (
        {"sender_name", "timestamp_ms"} <= keys
        or ("participants" in keys and bool(keys & {"thread_path", "threadName"}))
    )


def _read(file: File) -> Iterator[Thread]:
    for about, entries, _ in chats_in(file, Layout("Messenger", "messages", _entry)):
        # An encrypted chat's name ends in its place in the download.
        title = _mended(about.get("title")) or re.sub(
            r"_\d+$", "", _mended(about.get("threadName"))
        )
        # The path ends in the chat's id. Its folder changes when the chat is archived or renamed.
        id = re.split("[/_]", as_id(about.get("thread_path")))[-1]
        if "threadName" not in about:
            entries.reverse()
        yield Thread("chat", entries, one_line(title), id and f"messenger:{id}")


def _entry(message: dict[str, Any], file: File) -> Entry | None:
    if (
        message.get("is_unsent")
        or message.get("isUnsent")
        or "call_duration" in message
        or message.get("type") in _NOTICE_TYPES
    ):
        return None
    text = _mended(message.get("content") or message.get("text")).strip()
    if not text or _NOTICE.fullmatch(text):
        text = _mended(as_object(message.get("share")).get("link"))
    if not text:
        return None
    if not (at := as_instant(message.get("timestamp_ms") or message.get("timestamp"))):
        file.warn(UNTIMED)
        return None
    speaker = _mended(message.get("sender_name") or message.get("senderName"))
    return Entry(text.removesuffix(" (edited)"), at, one_line(speaker))


def _mended(value: object) -> str:
    """Most of Meta's exports escape each byte of UTF-8 as if it were a character."""
    try:
        return as_text(value).encode("latin-1").decode()
    except UnicodeError:
        return as_text(value)


def _in_export(folders: str, depth: int) -> Format:
    """The rest of an account's export is passed over only if the file still lies in one."""
    return replace(
        _ALONE,
        recognises=lambda file: bool(re.search(folders, str(file.path))) and _recognises(file),
        side_files=(f"{'*/' * depth}files/*", "*/no-data.txt"),
        depth=depth,
    )


_ALONE = Format(
    "messenger",
    _recognises,
    _read,
    side_files=("audio/audioclip*", "media/????????-????-????-????-????????????.*"),
)
FORMATS = (
    _in_export(r"(^|/)your_\w+/messages/[^/]+/[^/]+/[^/]+$", 4),
    _in_export(r"(^|/)messages/[^/]+/[^/]+/[^/]+$", 3),
    _ALONE,
)

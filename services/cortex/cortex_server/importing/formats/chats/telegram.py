"""Telegram Desktop's `result.json`, of one chat or of a whole account."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_list, as_object, as_objects, as_text
from ...reading.threads import Entry, Thread
from .json_chats import UNTIMED, Layout, chats_in
from .values import as_id, as_instant, as_time, joined

_CHAT_TYPE = re.compile(
    r'"type":\s*"((personal|bot)_chat|saved_messages|(private|public)_((super)?group|channel))"'
)
# In a full export, the contacts may fill the head before any chat comes.
_ACCOUNT = re.compile(r'\s*\{\s*"about":\s*"[^"]{0,600}Telegram')
_WORD_KEYS = ("text", "title", "question", "caption")
_MAX_DEPTH = 40


class _Message(NamedTuple):
    entry: Entry
    changed: datetime | None


def _recognises(file: File) -> bool:
    keys = file.keys
    if "messages" in keys:
        has_own_keys = "date" in keys and keys & {"date_unixtime", "text_entities"}
        if has_own_keys or _CHAT_TYPE.search(file.opening):
            return True
    has_account_keys = keys & {"personal_information", "contacts", "chats", "profile_pictures"}
    return bool(has_account_keys) and (
        bool(_ACCOUNT.match(file.opening))
        or {"about", "personal_information", "user_id", "phone_number"} <= keys
    )


def _read(file: File) -> Iterator[Thread]:
    layout = Layout("Telegram", "messages", _message, lambda c: bool(_id(c)) and "type" in c)
    for about, messages, is_whole in chats_in(file, layout):
        unnamed = "Saved Messages" if about.get("type") == "saved_messages" else ""
        title = one_line(about.get("name")) or unnamed
        # A part does not show when the rest of its chat was last changed.
        changes = [message.changed for message in messages if message.changed and is_whole]
        entries = [message.entry for message in messages]
        yield Thread("chat", entries, title, _id(about), max(changes, default=None))


def _id(about: dict[str, Any]) -> str:
    id = as_id(about.get("id"))
    return id and f"telegram:{id}"


def _message(message: dict[str, Any], file: File) -> _Message | None:
    runs = message.get("text") or message.get("text_entities")
    text = _words(runs, is_inline=True) or _words(message.get("rich_message"))
    if choices := message.get("poll") or message.get("todo_list"):
        text = joined(text, _words(choices))
    if message.get("type") == "service" or not text.strip():
        return None
    # `date` is by the clock of the computer that exported it. Older exports have nothing else.
    sent = as_instant(message.get("date_unixtime"))
    if not (at := sent or as_time(message.get("date"))):
        file.warn(UNTIMED)
        return None
    if origin := one_line(message.get("forwarded_from")):
        text += f"\n(forwarded from {origin})"
    links = [link for run in as_objects(runs) if (link := as_text(run.get("href")))]
    speaker = one_line(message.get("from")) or ("Deleted account" if "from" in message else "")
    extra = {"links": links} if links else None
    entry = Entry(text, at, speaker, as_id(message.get("id")), extra=extra)
    return _Message(entry, as_instant(message.get("edited_unixtime")) or sent)


def _words(value: object, depth: int = 0, *, is_inline: bool = False) -> str:
    """Out of a tree of any shape, whose runs are listed under `text` and its lines elsewhere."""
    if isinstance(value, str) or depth > _MAX_DEPTH:
        return as_text(value)
    parts = [_words(item, depth + 1, is_inline=is_inline) for item in as_list(value)]
    for key, member in as_object(value).items():
        if key in _WORD_KEYS or isinstance(member, dict | list):
            parts.append(_words(member, depth + 1, is_inline=is_inline or key in _WORD_KEYS))
    return ("" if is_inline else "\n").join(filter(None, parts))


# The same folders lie beside an export in HTML.
ATTACHMENTS = (
    "files/*",
    "photos/photo_*",
    "stickers/*",
    "video_files/*",
    "voice_messages/*",
    "round_video_messages/*",
    "contacts/contact_*.vcard",
    "profile_pictures/*",
    "chats/chat_[0-9]*/*/*",
    "css/style.css",
    "js/script.js",
)

FORMAT = Format(
    "telegram",
    _recognises,
    _read,
    side_files=(
        *ATTACHMENTS,
        # An export can be asked for in both JSON and HTML.
        "export_results.html",
        "messages.html",
        "messages[0-9]*.html",
        "chats/chat_[0-9]*/messages*.html",
        "lists/*.html",
        "lists/other_data.json",
    ),
)

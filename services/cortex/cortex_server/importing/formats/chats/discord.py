"""A channel as DiscordChatExporter saves it in JSON."""

from collections.abc import Iterator
from typing import Any

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_object, as_objects
from ...reading.threads import Entry, Thread
from .json_chats import UNTIMED, Layout, chats_in
from .values import as_id, as_instant, joined

# The exporter writes words for these. Kinds that it has no name for come as their numbers.
_NOTICES = {
    "RecipientAdd",
    "RecipientRemove",
    "Call",
    "ChannelNameChange",
    "ChannelIconChange",
    "ChannelPinnedMessage",
    "GuildMemberJoin",
    "ThreadCreated",
    "PollResult",
    *map(str, (*range(1, 19), 46)),
}


def _recognises(file: File) -> bool:
    keys = file.keys
    return {"guild", "channel", "messages"} <= keys and (
        {"author", "timestamp"} <= keys or "messageCount" in keys
    )


def _read(file: File) -> Iterator[Thread]:
    layout = Layout("Discord", "messages", _entry, lambda c: bool(_id(c)) and "guild" in c)
    for about, entries, _ in chats_in(file, layout):
        server = one_line(as_object(about.get("guild")).get("name"))
        title = one_line(as_object(about.get("channel")).get("name"))
        if server not in ("", "Direct Messages"):
            title = f"{server} #{title}"
        yield Thread("chat", entries, title, _id(about), as_instant(about.get("exportedAt")))


def _id(about: dict[str, Any]) -> str:
    id = as_id(as_object(about.get("channel")).get("id"))
    return id and f"discord:{id}"


def _entry(message: dict[str, Any], file: File) -> Entry | None:
    author = as_object(message.get("author"))
    texts = [message.get("content")]
    # A bot speaks in embeds. Anyone else's are previews of links.
    for embed in as_objects(message.get("embeds")) if author.get("isBot") else ():
        texts += [embed.get("title"), embed.get("description")]
        for row in as_objects(embed.get("fields")):
            texts.append(joined(row.get("name"), row.get("value"), between=": "))
    if forwarded := joined(as_object(message.get("forwardedMessage")).get("content")):
        texts.append(f"{forwarded}\n(forwarded)")
    if as_id(message.get("type")) in _NOTICES or not (text := joined(*texts)):
        return None
    if not (at := as_instant(message.get("timestamp"))):
        file.warn(UNTIMED)
        return None
    speaker = one_line(author.get("nickname")) or one_line(author.get("name"))
    return Entry(text, at, speaker, as_id(message.get("id")))


FORMAT = Format("discord", _recognises, _read, side_files=("*.json_files/*",))

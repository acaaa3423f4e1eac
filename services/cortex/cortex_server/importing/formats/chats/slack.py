"""A Slack export: `CHANNEL/YYYY-MM-DD.json`, with the names in `users.json`."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any, NamedTuple

from cortex_common.errors import InvalidInput

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_list, as_object, as_objects
from ...reading.threads import Entry, Thread
from .json_chats import UNTIMED
from .slack_text import words_of
from .values import as_id, as_instant, joined

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TS = re.compile(r'"ts":\s*"\d{9,10}\.\d+"')
_MESSAGE = re.compile(r'"type":\s*"message"')
_NOTICE = re.compile(
    r"(channel|group|sh_room|app_conversation|joiner)_\w+|bot_(add|remove|enable|disable)"
    r"|(un)?pinned_item|message_(changed|deleted|replied)|reminder_add|tombstone|huddle_thread"
)
_USER_LISTS = ("org_users.json", "users.json")
_CHANNEL_LISTS = ("channels.json", "groups.json", "mpims.json", "dms.json")


class _Workspace(NamedTuple):
    # Of users, bots and channels, by id.
    names: dict[str, str]
    # Of channels, by the name of the folder.
    titles: dict[str, str]


def _recognises(file: File) -> bool:
    if not file.keys & {"text", "user", "bot_id"} or not _TS.search(file.opening):
        return False
    if not file.opening.lstrip().startswith("["):
        return {"messages", "has_more"} <= file.keys or {"messages", "channel_id"} <= file.keys
    # channels.json has the times of pinned messages.
    is_list = file.path.name.lower() in _CHANNEL_LISTS
    return not is_list and bool(_MESSAGE.search(file.opening) or _DAY.match(file.path.name))


def _read(file: File) -> Iterator[Thread]:
    records = file.json.get("messages") if isinstance(file.json, dict) else file.json
    if not isinstance(records, list):
        raise InvalidInput(
            "This Slack file is broken, cut short or too large. Export or download it again."
        )
    messages = as_objects(records)
    if len(messages) < len(records):
        file.warn("Records that are not messages were left out.")
    workspace, folder = _workspace(file), file.path.parent.name
    profiles = {as_id(m.get("user")): name for m in messages if (name := _profile_name(m))}
    names = ChainMap(profiles, workspace.names)
    entries = [entry for message in messages if (entry := _entry(message, names, file))]
    changes = [as_instant(as_object(m.get("edited")).get("ts") or m.get("ts")) for m in messages]
    revised = max(filter(None, changes), default=None)
    if revised and not workspace.names:
        # So that a channel's folder alone does not undo the names that its export gave.
        revised -= timedelta(seconds=1)
    is_day = _DAY.match(file.path.name)
    title = workspace.titles.get(folder, folder and f"#{folder}") if is_day else None
    # Channels are renamed, and only channels.json has their ids, so the messages' ids must serve.
    yield Thread("chat", entries, title, revised=revised)


def _entry(message: dict[str, Any], names: Mapping[str, str], file: File) -> Entry | None:
    if _NOTICE.fullmatch(as_id(message.get("subtype"))):
        return None
    text, links = words_of(message, names)
    if not text:
        return None
    if not (at := as_instant(message.get("ts"))):
        file.warn(UNTIMED)
        return None
    user = as_id(message.get("user") or as_object(message.get("comment")).get("user"))
    bot = as_id(message.get("bot_id"))
    bot_name = one_line(
        message.get("username") or as_object(message.get("bot_profile")).get("name")
    )
    speaker = (user and names.get(user)) or bot_name or (bot and names.get(bot))
    if user == "USLACKBOT":
        speaker = "Slackbot"
    elif user and not speaker:
        file.warn("Some speakers are shown by their ids. Import the export with its users.json.")
    extra = {"links": links} if links else None
    return Entry(text, at, speaker or user or bot, as_id(message.get("ts")), extra=extra)


def _profile_name(message: dict[str, Any]) -> str:
    return _name(as_object(message.get("user_profile")))


def _name(user: dict[str, Any]) -> str:
    sources = (user, as_object(user.get("profile")))
    names = (one_line(s.get(key)) for key in ("real_name", "display_name", "name") for s in sources)
    return next(filter(None, names), "")


def _workspace(file: File) -> _Workspace:
    key = f"slack:{file.path.parent.parent}"
    if key not in file.shared:
        file.shared[key] = _read_workspace(file)
    workspace: _Workspace = file.shared[key]
    return workspace


def _read_workspace(file: File) -> _Workspace:
    names: dict[str, str] = {}
    titles: dict[str, str] = {}
    for user in _listed(file, _USER_LISTS):
        for id in (user.get("id"), as_object(user.get("profile")).get("bot_id")):
            if as_id(id):
                names[as_id(id)] = _name(user)
    for channel in _listed(file, _CHANNEL_LISTS):
        id, name = as_id(channel.get("id")), one_line(channel.get("name"))
        title = f"#{name}"
        # Direct messages have no name, or one that Slack made up.
        if not name or name.startswith("mpdm-"):
            members = (names.get(as_id(member)) for member in as_list(channel.get("members")))
            title = joined(*members, between=", ")
        names[id] = name
        titles[name or id] = title
    return _Workspace(names, titles)


def _listed(file: File, names: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    for name in names:
        if other := file.beside(f"../{name}"):
            try:
                with other.json_stream() as stream:
                    yield from map(as_object, stream.values())
            except InvalidInput:
                file.warn(f"The export's {name} is broken, so some names are missing.")


FORMAT = Format(
    "slack",
    _recognises,
    _read,
    side_files=(
        *_USER_LISTS,
        *_CHANNEL_LISTS,
        "canvases.json",
        "content_flags.json",
        "file_conversations.json",
        "huddle_transcripts.json",
        "integration_logs.json",
        "lists.json",
        "*/canvas_in_the_conversation.json",
        "__uploads/*",
    ),
    depth=1,
    source_is_folder=True,
)

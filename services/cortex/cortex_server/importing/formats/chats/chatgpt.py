"""ChatGPT's `conversations.json`, or the numbered files that a large export has instead."""

import re
from collections.abc import Iterator
from typing import Any

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_list, as_object, as_text
from ...reading.threads import Thread
from .json_chats import Layout, chats_in
from .turns import Turn, last_branch, threads_of
from .values import as_id, as_instant

_HIDDEN = (
    "is_visually_hidden_from_conversation",
    "is_user_system_message",
    "is_thinking_preamble_message",
)
_NOT_SAID = ("user_editable_context", "model_editable_context", "thoughts", "reasoning_recap")
# Citations and cards lie between private-use characters: a kind, and then its values.
_WIDGET = re.compile("( ?)\ue200([^\ue200\ue201]*)\ue201")
_CITATION = re.compile(
    r" ?(【[^【】†]{1,40}†[^【】]{0,200}】|:?contentReference\[oaicite:\d+\]\{index=\d+\}"
    r"|(file)?cite(turn\d{1,4}[a-z]{1,12}\d{1,4})+)|[\ue200-\ue206]"
)
_MARKS = ("†", "oaicite", "citeturn", *map(chr, range(0xE200, 0xE207)))
_ENTITY_NAME = re.compile(r'\[\s*"[^"]*",\s*"((?:[^"\\]|\\.)*)"')


def _recognises(file: File) -> bool:
    keys = file.keys
    return "mapping" in keys and (
        "current_node" in keys or ("author" in keys and bool(keys & {"parts", "content_type"}))
    )


def _read(file: File) -> Iterator[Thread]:
    for about, turns, _ in chats_in(file, Layout("ChatGPT", "mapping", _turn)):
        id = as_id(about.get("conversation_id")) or as_id(about.get("id"))
        yield from threads_of(
            last_branch(turns, as_id(about.get("current_node"))),
            file,
            id=id and f"chatgpt:{id}",
            title=one_line(about.get("title")),
            began=as_instant(about.get("create_time")),
            revised=as_instant(about.get("update_time")),
        )


def _turn(node: dict[str, Any], file: File) -> Turn:
    message = as_object(node.get("message"))
    role = as_object(message.get("author")).get("role")
    text = _words(message) if role in ("user", "assistant") else ""
    return Turn(
        as_id(node.get("id")),
        as_id(node.get("parent")),
        as_instant(message.get("create_time")),
        file.options.owner if role == "user" else "ChatGPT",
        text if role == "user" else _without_citations(text),
    )


def _words(message: dict[str, Any]) -> str:
    content, metadata = as_object(message.get("content")), as_object(message.get("metadata"))
    if (
        message.get("recipient") not in (None, "", "all")
        or message.get("channel") == "analysis"
        or content.get("content_type") in _NOT_SAID
        or any(map(metadata.get, _HIDDEN))
    ):
        return ""
    return "\n".join(filter(None, map(_part, as_list(content.get("parts")))))


def _part(part: object) -> str:
    if isinstance(part, dict) and part.get("content_type") == "audio_transcription":
        return as_text(part.get("text"))
    return as_text(part)


def _without_citations(text: str) -> str:
    # The patterns are slow on long answers, and few answers need them.
    if any(mark in text for mark in _MARKS):
        return _CITATION.sub("", _WIDGET.sub(_label, text))
    return text


def _label(widget: re.Match[str]) -> str:
    """The name of a place, a product or a link is part of the sentence. A citation is not."""
    kind, label, *_ = f"{widget[2]}\ue202".split("\ue202")
    if kind.endswith("entity") or kind == "product":
        name = _ENTITY_NAME.match(label)
        return widget[1] + (name[1].replace('\\"', '"') if name else label)
    return widget[1] + label if kind in ("url", "link_title", "video") else ""


FORMAT = Format(
    "chatgpt",
    _recognises,
    _read,
    side_files=(
        "chat.html",
        "user.json",
        "user_settings.json",
        "export_manifest.json",
        "message_feedback.json",
        "model_comparisons.json",
        "shared_conversations.json",
        "group_chats.json",
        "shopping.json",
        "sora.json",
        # Uploads, under an id of 22 or 24 characters, or of 32 hex digits.
        f"file-{'[0-9a-z]' * 22}*",
        f"file_{'[0-9a-f]' * 32}*",
        "dalle-generations/*",
        f"user-{'[0-9a-z]' * 24}/*",
        "????????-????-????-????-????????????/audio/*",
    ),
)

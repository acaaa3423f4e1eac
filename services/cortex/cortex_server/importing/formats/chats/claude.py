"""Claude's `conversations.json`."""

import re
from collections.abc import Iterator
from typing import Any

from ....journal.transcripts import one_line
from ...reading.file import File
from ...reading.format import Format
from ...reading.json_values import as_objects, as_text
from ...reading.threads import Thread
from .json_chats import Layout, chats_in
from .turns import Turn, last_branch, text_blocks, threads_of
from .values import as_id, as_instant

# What stands in the words for a tool call, and older exports' inline thinking and tags.
_NOT_SAID = re.compile(
    r"(```\n)?This block is not supported on your current device yet\.(\n```)?\n*"
    r"|<antThinking>.*?(</antThinking>\n*|\Z)|</?antArtifact\b[^<>]*>",
    re.DOTALL,
)


def _recognises(file: File) -> bool:
    return {"chat_messages", "uuid"} <= file.keys


def _read(file: File) -> Iterator[Thread]:
    for about, turns, _ in chats_in(file, Layout("Claude", "chat_messages", _turn)):
        # Older exports do not say which turn answers which.
        if all(turn.id for turn in turns) and all(turn.parent for turn in turns[1:]):
            turns = last_branch(turns, as_id(about.get("current_leaf_message_uuid")))
        id = as_id(about.get("uuid"))
        yield from threads_of(
            turns,
            file,
            id=id and f"claude:{id}",
            title=one_line(about.get("name")),
            began=as_instant(about.get("created_at")),
            revised=as_instant(about.get("updated_at")),
        )


def _turn(message: dict[str, Any], file: File) -> Turn:
    content = message.get("content")
    text = "\n\n".join(filter(None, map(str.strip, text_blocks(content))))
    # `text` repeats all the blocks, and so would bring the thinking back.
    if not text and not any(block.get("type") == "thinking" for block in as_objects(content)):
        text = as_text(message.get("text"))
    is_owner = message.get("sender") in ("human", "user")
    return Turn(
        as_id(message.get("uuid")),
        as_id(message.get("parent_message_uuid")),
        as_instant(message.get("created_at")),
        file.options.owner if is_owner else "Claude",
        text if is_owner else _NOT_SAID.sub("", text),
    )


FORMAT = Format(
    "claude",
    _recognises,
    _read,
    side_files=(
        "users.json",
        "projects.json",
        "memories.json",
        "login_history.json",
        "projects/????????-????-????-????-????????????.json",
        "memories/????????-????-????-????-????????????.json",
        "design_chats/*.json",
    ),
)

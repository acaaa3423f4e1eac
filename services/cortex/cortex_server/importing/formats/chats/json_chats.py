"""Finds the chats in a JSON export of any size, and takes their messages one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.json_stream import JsonStream

PART_SIZE = 4000
UNTIMED = "Messages with no readable time were left out."
# The keys under which exports list their chats.
_LISTS = ("conversations", "chats", "left_chats", "list")
_MAX_DEPTH = 6

Message = TypeVar("Message")


class Chat(NamedTuple, Generic[Message]):
    # Its members other than the messages.
    about: dict[str, Any]
    messages: list[Message]
    is_whole: bool


@dataclass(frozen=True)
class Layout(Generic[Message]):
    product: str
    # The member of a chat that has its messages, in a list or by their ids.
    key: str
    # What to keep of a message, if anything.
    take: Callable[[dict[str, Any], File], Message | None]
    # Whether enough is known of a chat to give its messages in parts.
    is_known: Callable[[dict[str, Any]], bool] = lambda _: False


def chats_in(file: File, layout: Layout[Message]) -> Iterator[Chat[Message]]:
    is_empty = True
    try:
        with file.json_stream() as stream:
            while stream.peek() not in ("", "\x1a", "\0"):
                for chat in _chats(stream, file, layout, 0):
                    is_empty = False
                    yield chat
    except InvalidInput as error:
        raise InvalidInput(f"{layout.product} export: {error}") from None
    if is_empty:
        raise InvalidInput(
            f"This looks like an export from {layout.product}, but no chat is where one should "
            "be. Import the file as it was exported."
        )


def _chats(
    stream: JsonStream, file: File, layout: Layout[Message], depth: int
) -> Iterator[Chat[Message]]:
    opening = stream.peek() if depth < _MAX_DEPTH else ""
    if opening == "[":
        for _ in stream.elements():
            yield from _chats(stream, file, layout, depth + 1)
    elif opening == "{":
        yield from _chat(stream, file, layout, depth)
    elif stream.value() is not None:
        file.warn("Records that are not chats were left out.")


def _chat(
    stream: JsonStream, file: File, layout: Layout[Message], depth: int
) -> Iterator[Chat[Message]]:
    about: dict[str, Any] = {}
    messages: list[Message] = []
    is_chat, is_whole = False, True
    for key in stream.members():
        if key in _LISTS:
            yield from _chats(stream, file, layout, depth + 1)
        elif key == layout.key:
            is_chat, in_parts = True, layout.is_known(about)
            for record in _records(stream):
                if not isinstance(record, dict):
                    file.warn("Records that are not messages were left out.")
                elif (message := layout.take(record, file)) is not None:
                    messages.append(message)
                if in_parts and len(messages) == PART_SIZE:
                    yield Chat(about, messages, False)
                    messages, is_whole = [], False
        else:
            about[key] = stream.value()
    if is_chat:
        yield Chat(about, messages, is_whole)


def _records(stream: JsonStream) -> Iterator[Any]:
    if stream.peek() == "[":
        yield from stream.values()
    elif stream.peek() == "{":
        for key in stream.members():
            record = stream.value()
            yield {**record, "id": key} if isinstance(record, dict) else record
    elif (other := stream.value()) is not None:
        yield other

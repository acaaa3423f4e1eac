"""Reads a streamed answer, whether server-sent events or one JSON object a line."""

import asyncio
import json
from collections.abc import AsyncIterable
from typing import TYPE_CHECKING, Any, Protocol

from pydantic_core import from_json

from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer, Json, Listener

if TYPE_CHECKING:
    import aiohttp

# What reading an event raises when a field is missing or of another type.
WRONG_SHAPE = (AttributeError, LookupError, RecursionError, TypeError, ValueError)
# The event that a reader is fed for the line "data: [DONE]".
DONE: Json = {"type": "[DONE]"}


class Reader(Protocol):
    """Builds an answer from the events of one API."""

    def feed(self, event: Json) -> None: ...

    def answer(self) -> Answer:
        """Return the answer, or raise if the stream lacked its terminal event."""


async def read_sdk_stream(response: Any, reader: Reader, listener: Listener) -> Answer:
    """Read and close the `httpx` response that the OpenAI or Anthropic SDK has opened."""
    # Private to httpx and the SDKs' aiohttp transport. If it moves, only speed is lost.
    inner = getattr(response.stream, "_stream", None)
    source = getattr(inner, "_aiohttp_response", None)
    try:
        return await read_stream(response.aiter_bytes(), reader, listener, source)
    finally:
        await response.aclose()


async def read_stream(
    chunks: AsyncIterable[bytes],
    reader: Reader,
    listener: Listener,
    source: "aiohttp.ClientResponse | None" = None,
) -> Answer:
    # Bytes are split, not text: the SDKs' iter_lines() also breaks at U+2028, inside a string.
    unended = bytearray()
    try:
        async for chunk in chunks:
            listener.heard()
            unended += chunk
            if b"\n" in chunk:
                *lines, unended = unended.split(b"\n")
                for line in lines:
                    _feed(line, reader)
            if (rest := listener.rest_seconds(len(chunk))) > 0:
                await _rest(rest, source)
        _feed(unended, reader)
        return reader.answer()
    except WRONG_SHAPE as error:
        raise malformed(error) from error


def count(usage: Json, *path: str) -> int:
    """A token count. Servers leave out, or send null for, any level of the path."""
    value: Any = usage
    for key in path:
        value = (value or {}).get(key)
    return int(value or 0)


def malformed(error: Exception) -> ProviderError:
    cause = f"it sent an event of an unexpected shape ({type(error).__name__}: {error})"
    return ProviderError("bad_response", cause)


async def _rest(seconds: float, source: "aiohttp.ClientResponse | None") -> None:
    """Leave what arrives meanwhile with the kernel, rather than wake for every token."""
    socket = source.connection.transport if source and source.connection else None
    if socket is None or not socket.is_reading():
        return
    socket.pause_reading()
    try:
        await asyncio.sleep(seconds)
    finally:
        socket.resume_reading()


def _feed(line: bytearray, reader: Reader) -> None:
    if line.startswith(b"data:"):
        line = line[5:]
    elif line.startswith((b"event:", b":", b"id:", b"retry:")):
        return
    if line := line.strip():
        reader.feed(DONE if line == b"[DONE]" else _parse(line))


def _parse(line: bytearray) -> Any:
    try:
        return from_json(line)
    except ValueError:
        # The fast parser refuses half of a surrogate pair, which models do send.
        text = line.decode(errors="replace")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ProviderError("bad_response", f"it sent a line that is not JSON: {text}") from None

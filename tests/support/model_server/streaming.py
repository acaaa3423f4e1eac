"""Plays a dialect's events onto the socket, with the pauses and faults a reply asks for."""

import asyncio
import enum
import json

from aiohttp import web

# Clients discard unread data when a connection breaks, so give them time to read it first.
SECONDS_BEFORE_CUT = 0.05


class Mark(enum.Enum):
    """Yielded among a dialect's events to say how far the reply has got."""

    OPENED = enum.auto()
    TEXT_DELTA = enum.auto()
    OTHER_DELTA = enum.auto()
    CLOSING = enum.auto()


def encode(event):
    """JSON with U+2028 left literal and only lone surrogates escaped. Text goes as it is."""
    text = event if isinstance(event, str) else json.dumps(event, ensure_ascii=False)
    return text.encode(errors="backslashreplace")


def named_sse(event, fallback_name):
    name = event.get("type", "error") if isinstance(event, dict) else fallback_name
    return b"event: %s\ndata: %s\n\n" % (name.encode(), encode(event))


def events_in(payload):
    """Yield the JSON objects in a stream of any dialect, skipping whatever else it holds."""
    for line in payload.split(b"\n"):
        try:
            event = json.loads(line.removeprefix(b"data:"))
        except ValueError:
            continue
        if isinstance(event, dict):
            yield event


async def stream_reply(request, dialect, reply, seen):
    response = web.StreamResponse(headers={"Content-Type": dialect.CONTENT_TYPE})
    try:
        await response.prepare(request)
        await _write_events(response, dialect, reply, seen)
        await _write_fault(request, response, dialect, reply.end)
    except (asyncio.CancelledError, ConnectionError) as error:
        if reply.hold:
            reply.hold.note_dropped()
        if isinstance(error, asyncio.CancelledError):
            raise
    return response


async def _write_events(response, dialect, reply, seen):
    gate = reply.hold
    hold_at = Mark.TEXT_DELTA if reply.text else Mark.OPENED
    for event in dialect.events(reply, seen):
        if not isinstance(event, Mark):
            await response.write(dialect.frame(event))
        elif gate and event is hold_at:
            await gate.pass_through()
            gate = None
        elif event in (Mark.TEXT_DELTA, Mark.OTHER_DELTA):
            await asyncio.sleep(reply.pace)
        elif event is Mark.CLOSING and reply.end != "complete":
            return


async def _write_fault(request, response, dialect, end):
    if end == "overloaded":
        await response.write(dialect.frame(dialect.OVERLOADED))
    elif end == "garbage":
        await response.write(dialect.frame("<html>502 Bad Gateway</html>"))
    elif end == "cut":
        await asyncio.sleep(SECONDS_BEFORE_CUT)
        if request.transport:
            request.transport.abort()

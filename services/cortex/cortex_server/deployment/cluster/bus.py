"""NATS, as a way to hear sooner what the database would tell anyway. Any message may be lost."""

import asyncio
import contextlib
import struct
from collections.abc import Awaitable, Callable
from typing import NamedTuple

import nats.errors
import structlog
from nats.aio.client import Client
from nats.aio.msg import Msg

log = structlog.get_logger()
_BACKLOG = 10_000
_HEADER = struct.Struct("!qq")
NO_TEXT = -1
_DOWN = "NATS (CORTEX_NATS_URL) cannot be reached, so live text is not shared between replicas"


class Notice(NamedTuple):
    """A run has got as far as `seq`, and its current turn has `text` at `offset`."""

    user: str
    use_id: str
    seq: int
    offset: int = NO_TEXT
    text: str = ""


class Bus:
    """The subjects are `cortex.live.USER.RUN` for a run's notices and `cortex.calls.KIND.…`."""

    def __init__(self, url: str) -> None:
        self._url, self._client = url, Client()
        self._outbox: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(_BACKLOG)
        self._wanted: dict[str, Callable[[Notice], None]] = {}
        self._warned = False

    def troubles(self) -> dict[str, str]:
        return {"nats": "" if self._client.is_connected else f"{_DOWN}."} if self._url else {}

    def send(self, topic: str, notice: Notice) -> None:
        if self._client.is_connected and not self._outbox.full():
            body = _HEADER.pack(notice.seq, notice.offset) + notice.text.encode()
            self._outbox.put_nowait((f"cortex.{topic}.{notice.user}.{notice.use_id}", body))

    def listen(self, pattern: str, handler: Callable[[Notice], None] | None) -> None:
        """Start hearing `TOPIC.USER`, where the user may be "*". A handler of None stops it."""
        if handler:
            self._wanted[pattern] = handler
        else:
            self._wanted.pop(pattern, None)
        if not self._outbox.full():
            self._outbox.put_nowait(("", b""))

    async def run(self) -> None:
        """Until cancelled. With no URL, replicas just poll the database."""
        if not self._url:
            return
        subscriptions: dict[str, Callable[[], Awaitable[None]]] = {}
        try:
            await self._client.connect(
                self._url,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                error_cb=self._note,
                reconnected_cb=self._connected,
            )
            await self._connected()
            while True:
                with contextlib.suppress(nats.errors.Error, OSError):
                    for pattern in self._wanted.keys() - subscriptions:
                        made = await self._client.subscribe(
                            f"cortex.{pattern}.*",
                            cb=self._handler(pattern),
                            pending_msgs_limit=_BACKLOG,
                        )
                        subscriptions[pattern] = made.unsubscribe
                    for pattern in subscriptions.keys() - self._wanted:
                        await subscriptions.pop(pattern)()
                subject, body = await self._outbox.get()
                with contextlib.suppress(nats.errors.Error, OSError):
                    if subject:
                        await self._client.publish(subject, body)
        except (nats.errors.Error, ValueError) as error:
            log.error(_DOWN, reason=repr(error))
        finally:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(self._client.close(), 0.5)

    def _handler(self, pattern: str) -> Callable[[Msg], Awaitable[None]]:
        async def handle(message: Msg) -> None:
            *_, user, use_id = message.subject.split(".")
            text = message.data[_HEADER.size :].decode()
            if handler := self._wanted.get(pattern):
                seq, offset = _HEADER.unpack_from(message.data)
                handler(Notice(user, use_id, seq, offset, text))

        return handle

    async def _note(self, error: Exception) -> None:
        """Warns once an outage, though the client tries again every second."""
        if self._warned or self._client.is_connected:
            log.debug("NATS trouble", reason=repr(error))
        else:
            self._warned = True
            log.warning(_DOWN, reason=repr(error))

    async def _connected(self) -> None:
        self._warned = False

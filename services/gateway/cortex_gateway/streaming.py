"""An HTTP answer that lasts as long as a gRPC stream."""

from collections.abc import AsyncIterator
from typing import Any

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from .upstream import Stream


class Relayed(StreamingResponse):
    def __init__(self, stream: Stream[Any], body: AsyncIterator[str], media_type: str) -> None:
        # Without the header, nginx holds the text back until its buffer is full.
        super().__init__(body, headers={"X-Accel-Buffering": "no"}, media_type=media_type)
        self._stream = stream

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._stream.close()

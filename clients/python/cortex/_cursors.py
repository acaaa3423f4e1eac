"""Where a stream of events stands, and how to open it again from there."""

import time
from collections import OrderedDict
from typing import Any, Protocol

import grpc

from cortex._channels import Stubs
from cortex._retry import BROKEN, Codes
from cortex.v1.cortex_pb2 import SubscribeRequest, WatchRequest
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import Request

# An event is stamped before it is written, so it can arrive after a later one of another run.
OVERLAP_MS = 10_000
REMEMBERED_RUNS = 50_000


class Cursor(Protocol):
    retry_codes: Codes

    def open(self, stubs: Stubs) -> Any:
        """Start a call, of the channel's own kind, for the events not yet seen."""

    def advance(self, event: Event) -> bool:
        """Move past the event. False if it is a repeat."""

    def ends_with(self, code: grpc.StatusCode) -> bool:
        """Whether nothing more is due, now that a call has ended in this way."""

    def moves_on(self) -> bool:
        """After the end, turn to the run that took over. False if there is none to follow."""


class RunCursor:
    """One run. Its request is sent until an event gives the run's id; then it is watched."""

    retry_codes = BROKEN

    def __init__(self, source: Request | WatchRequest, follow_handoffs: bool = False) -> None:
        self._source = source
        self._follow_handoffs = follow_handoffs
        self._next_run = ""
        self._complete = False

    def open(self, stubs: Stubs) -> Any:
        if isinstance(self._source, Request):
            return stubs.cortex.Run(self._source)
        return stubs.cortex.Watch(self._source)

    def advance(self, event: Event) -> bool:
        if event.seq:
            self._source = WatchRequest(use_id=event.use_id, after_seq=event.seq)
        # Another program's log may go on after an error. Only Cortex gives its errors a code.
        self._complete = event.HasField("finish") or bool(event.error.code)
        self._next_run = event.finish.handoff.use_id
        return True

    def ends_with(self, code: grpc.StatusCode) -> bool:
        return self._complete or code is grpc.StatusCode.OK

    def moves_on(self) -> bool:
        if not (self._follow_handoffs and self._next_run):
            return False
        self._source = WatchRequest(use_id=self._next_run)
        self._next_run, self._complete = "", False
        return True


class SubscriptionCursor:
    """All runs. It goes back a little in time and drops what it has already passed on."""

    # The mesh drops a subscriber that falls behind, and may close the stream when it stops.
    retry_codes = BROKEN | {grpc.StatusCode.RESOURCE_EXHAUSTED, grpc.StatusCode.OK}

    def __init__(self, request: SubscribeRequest) -> None:
        self._request = request
        self._earliest = request.since_ts if request.HasField("since_ts") else None
        self._latest = 0
        self._last_seq: OrderedDict[str, int] = OrderedDict()

    def open(self, stubs: Stubs) -> Any:
        if self._earliest is None:
            self._earliest = time.time_ns() // 1_000_000
        else:
            self._request.since_ts = max(self._earliest, self._latest - OVERLAP_MS)
        return stubs.cortex.Subscribe(self._request)

    def advance(self, event: Event) -> bool:
        if not event.seq:
            return True
        if event.seq <= self._last_seq.get(event.use_id, 0):
            return False
        # This machine's clock may be ahead of the mesh's.
        self._earliest = min(self._earliest or 0, event.ts)
        self._latest = max(self._latest, event.ts)
        self._last_seq[event.use_id] = event.seq
        self._last_seq.move_to_end(event.use_id)
        if len(self._last_seq) > REMEMBERED_RUNS:
            self._last_seq.popitem(last=False)
        return True

    def ends_with(self, code: grpc.StatusCode) -> bool:
        return False

    def moves_on(self) -> bool:
        return False

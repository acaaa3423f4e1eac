"""Reading streams of events in tests."""

import grpc
import pytest

from cortex.lines import kind_of
from cortex.v1.cortex_pb2 import GetRunRequest, WatchRequest
from cortex.v1.request_pb2 import Request

from .mesh import DEADLINE


def spawn(mesh, prompt="", **fields):
    return mesh.stub.Spawn(Request(prompt=prompt, **fields), timeout=DEADLINE).use_id


def watch(mesh, use_id, after_seq=0):
    return mesh.stub.Watch(WatchRequest(use_id=use_id, after_seq=after_seq), timeout=DEADLINE)


def get_run(mesh, use_id):
    return mesh.stub.GetRun(GetRunRequest(use_id=use_id), timeout=DEADLINE)


def ending(mesh, use_id):
    """Wait for a run's terminal event."""
    return list(watch(mesh, use_id))[-1]


def journaled(events):
    return [event for event in events if event.seq]


def kinds(events):
    return [kind_of(event) for event in journaled(events)]


def bodies(events, kind):
    return [getattr(event, kind) for event in events if kind_of(event) == kind]


def notes(events, code):
    return [info.message for info in bodies(events, "info") if info.code == code]


def read_until(stream, kind):
    """The events of an open stream up to and including the first of this kind."""
    events = []
    for event in stream:
        events.append(event)
        if kind_of(event) == kind:
            return events
    raise AssertionError(f"The stream ended with no {kind}: {events[-1:]}")


def streamed_text(events):
    text = ""
    for delta in bodies(events, "delta"):
        text = delta.text if delta.replace else text + delta.text
    return text


def refusal(call, *args, **fields):
    """The name of the status code that a call fails with, and its message."""
    with pytest.raises(grpc.RpcError) as caught:
        answer = call(*args, **fields)
        if hasattr(answer, "__next__"):
            list(answer)
    return caught.value.code().name, caught.value.details()

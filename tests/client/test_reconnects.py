"""The blocking client against grpcio-testing's channel, which can break a call at any point."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import grpc
import grpc_testing
import pytest
from grpc import StatusCode

from cortex import Client, CortexError, Event, _cursors, _retry, discovery
from cortex.v1 import cortex_pb2, memory_pb2, tools_pb2

SERVICES = [
    cortex_pb2.DESCRIPTOR.services_by_name["CortexService"],
    memory_pb2.DESCRIPTOR.services_by_name["MemoryService"],
    tools_pb2.DESCRIPTOR.services_by_name["ToolService"],
]
METHODS = {method.name: method for service in SERVICES for method in service.methods}
REFUSED = "failed to connect to all addresses; last error: Connection refused"


class Wire:
    """The server's end of each channel that a client opens, and a thread for the client."""

    def __init__(self):
        self.channels = {}
        self.pool = ThreadPoolExecutor(1)
        self._read = threading.Semaphore(0)

    def read(self, events, count=None):
        def collect():
            seen = []
            for event in islice(events, count):
                seen.append(event)
                self._read.release()
            return seen

        return self.pool.submit(collect)

    def channel(self, address="mesh:1", options=None):
        fresh = grpc_testing.channel(SERVICES, grpc_testing.strict_real_time())
        return self.channels.setdefault(address, fresh)

    def stream(self, name, events=(), code=StatusCode.OK, details="", address="mesh:1"):
        """Serve the next call, and return its request."""
        request, rpc = self.hold(name, events, address)
        # This channel throws away what is unread when a call fails.
        for _ in events:
            assert self._read.acquire(timeout=10)
        rpc.terminate((), code, details)
        return request

    def hold(self, name, events, address="mesh:1"):
        _, request, rpc = self.channel(address).take_unary_stream(METHODS[name])
        request = type(request).FromString(request.SerializeToString())
        rpc.send_initial_metadata(())
        for event in events:
            rpc.send_response(event)
        return request, rpc

    def unary(self, name, answer=None, code=StatusCode.OK, details=""):
        _, request, rpc = self.channel().take_unary_unary(METHODS[name])
        request = type(request).FromString(request.SerializeToString())
        rpc.terminate(answer, (), code, details)
        return request


@pytest.fixture
def wire(monkeypatch):
    wire = Wire()
    monkeypatch.delenv("CORTEX_ADDRESS", raising=False)
    monkeypatch.setattr(grpc, "insecure_channel", wire.channel)
    monkeypatch.setattr(_retry, "FIRST_PAUSE", 0.001)
    yield wire
    wire.pool.shutdown(wait=False)


def note(seq, use_id="7", ts=0):
    return Event(use_id=use_id, seq=seq, ts=ts, info={"message": "m"})


LOG = [note(1), note(2), note(3), Event(use_id="7", seq=4, finish={"result": "done"})]


@pytest.mark.parametrize("cut", range(len(LOG)))
@pytest.mark.parametrize("code", [StatusCode.UNAVAILABLE, StatusCode.CANCELLED])
def test_watch_resumes_after_the_last_seq_wherever_it_breaks(wire, cut, code):
    seen = wire.read(Client("mesh:1").watch("7"))
    delta = Event(use_id="7", delta={"text": "a delta has no seq"})
    wire.stream("Watch", [*LOG[:cut], delta], code)
    again = wire.stream("Watch", LOG[cut:])
    assert (again.use_id, again.after_seq) == ("7", cut)
    assert seen.result() == [*LOG[:cut], delta, *LOG[cut:]]


def test_a_break_after_the_terminal_event_is_no_error(wire):
    seen = wire.read(Client("mesh:1").watch("7"))
    wire.stream("Watch", LOG, StatusCode.UNAVAILABLE)
    assert seen.result(10) == LOG


@pytest.mark.parametrize("cut", [1, 2])
def test_watch_reads_on_after_an_error_in_another_programs_log(wire, cut):
    log = [Event(use_id="7", seq=1, error={"error": "stderr"}), *LOG[1:]]
    seen = wire.read(Client("mesh:1").watch("7"))
    wire.stream("Watch", log[:cut], StatusCode.UNAVAILABLE)
    wire.stream("Watch", log[cut:])
    assert seen.result() == log


def test_run_repeats_its_request_id_until_it_knows_the_run_and_then_watches(wire):
    seen = wire.read(Client("mesh:1").run("hi"))
    first = wire.stream("Run", [], StatusCode.UNAVAILABLE)
    second = wire.stream("Run", LOG[:2], StatusCode.UNAVAILABLE)
    third = wire.stream("Watch", LOG[2:])
    assert first.request_id
    assert second == first
    assert (third.use_id, third.after_seq) == ("7", 2)
    assert seen.result() == LOG


def test_spawn_repeats_its_request_id(wire):
    spawned = wire.pool.submit(Client("mesh:1").spawn, "hi")
    first = wire.unary("Spawn", None, StatusCode.UNAVAILABLE)
    second = wire.unary("Spawn", cortex_pb2.SpawnResponse(use_id="7"))
    assert first.request_id == second.request_id != ""
    assert spawned.result().use_id == "7"


def test_a_refusal_is_raised_at_once_with_its_code(wire):
    seen = wire.read(Client("mesh:1").watch("7"))
    wire.stream("Watch", [], StatusCode.NOT_FOUND, "No run 7.")
    error = seen.exception(10)
    assert isinstance(error, CortexError)
    assert (error.code, str(error)) == (StatusCode.NOT_FOUND, "No run 7.")


def test_a_tool_call_that_broke_is_not_repeated(wire):
    called = wire.pool.submit(Client("mesh:1").call_tool, "list_facets")
    wire.unary("CallTool", None, StatusCode.UNAVAILABLE, "Socket closed")
    assert called.exception(10).code == StatusCode.UNAVAILABLE


def test_an_approval_that_broke_is_repeated_only_if_it_names_its_call(wire):
    named = wire.pool.submit(Client("mesh:1").approve, "7", "call")
    wire.unary("Approve", None, StatusCode.UNAVAILABLE, "Socket closed")
    wire.unary("Approve", cortex_pb2.RunInfo(use_id="7"))
    assert named.result(10).use_id == "7"
    unnamed = wire.pool.submit(Client("mesh:1").approve, "7")
    wire.unary("Approve", None, StatusCode.UNAVAILABLE, "Socket closed")
    assert unnamed.exception(10).code == StatusCode.UNAVAILABLE


def test_an_export_is_tried_again_only_until_it_has_begun(wire):
    seen = wire.read(Client("mesh:1").memory.export_records())
    part = memory_pb2.ExportMemoryResponse(records=[{}])
    wire.stream("ExportMemory", [], StatusCode.UNAVAILABLE, "Socket closed")
    wire.stream("ExportMemory", [part], StatusCode.UNAVAILABLE, "Socket closed")
    assert str(seen.exception(10)) == "The export broke off. Socket closed"


def test_leaving_a_stream_early_cancels_its_call(wire):
    events = Client("mesh:1").watch("7")
    first = wire.pool.submit(next, events)
    _, rpc = wire.hold("Watch", LOG[:1])
    assert first.result() == LOG[0]
    events.close()
    rpc.cancelled()  # Blocks until the call is cancelled.


def test_a_discovered_mesh_is_followed_to_its_new_address(wire, monkeypatch, tmp_path):
    addresses = iter(["mesh:1", None, "mesh:2"])
    monkeypatch.setattr(discovery, "find_address", lambda journal: next(addresses))
    client = Client(journal=tmp_path)
    seen = wire.read(client.watch("7"))
    wire.stream("Watch", LOG[:1], StatusCode.UNAVAILABLE)
    wire.stream("Watch", [], StatusCode.UNAVAILABLE, REFUSED)
    wire.stream("Watch", LOG[1:], address="mesh:2")
    assert seen.result() == LOG
    assert client.address == "mesh:2"


def test_pauses_grow_to_a_bound_and_stop_when_patience_runs_out(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    channels = Client("mesh:1")._channels
    retry = _retry.Retry(channels, 30, stream=True)
    retry.answered()
    pauses = []
    with pytest.raises(CortexError, match="Cannot reach Cortex at mesh:1"):
        while True:
            pauses.append(retry.pause_after(StatusCode.UNAVAILABLE, REFUSED))
            now[0] += pauses[-1]
    assert pauses[0] <= 0.05
    assert 0.5 <= max(pauses) <= 1
    assert sum(pauses) == pytest.approx(30)


def test_a_quiet_stream_that_breaks_every_hour_never_runs_out_of_patience(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    retry = _retry.Retry(Client("mesh:1")._channels, 30, stream=True)
    for _ in range(5):
        now[0] += 3600
        assert retry.pause_after(StatusCode.UNAVAILABLE, "Socket closed") <= 0.05


@pytest.mark.parametrize(
    "code", [StatusCode.UNAVAILABLE, StatusCode.RESOURCE_EXHAUSTED, StatusCode.OK]
)
def test_subscribe_goes_back_in_time_and_drops_repeats(wire, code):
    a1, b1, a2 = note(1, "a", 100_000), note(1, "b", 199_990), note(2, "a", 200_000)
    events = Client("mesh:1").subscribe(since_ts=5, name="default")
    seen = wire.read(events, 3)
    first = wire.stream("Subscribe", [a1, a2], code)
    second, _ = wire.hold("Subscribe", [a2, b1])
    assert seen.result() == [a1, a2, b1]
    assert first.since_ts == 5
    assert a1.ts < second.since_ts <= b1.ts
    assert second.name == "default"


def test_a_subscription_that_saw_nothing_resumes_from_when_it_began(wire):
    before = time.time_ns() // 1_000_000
    seen = wire.pool.submit(next, Client("mesh:1").subscribe())
    first = wire.stream("Subscribe", [], StatusCode.UNAVAILABLE)
    second, _ = wire.hold("Subscribe", LOG[:1])
    assert not first.HasField("since_ts")
    assert before <= second.since_ts <= time.time_ns() // 1_000_000
    assert seen.result() == LOG[0]


def test_a_subscription_remembers_a_bounded_number_of_the_latest_runs(monkeypatch):
    monkeypatch.setattr(_cursors, "REMEMBERED_RUNS", 10)
    cursor = _cursors.SubscriptionCursor(cortex_pb2.SubscribeRequest())
    rng = random.Random(1)
    for run in range(1000):
        assert cursor.advance(note(1, str(run)))
        assert not cursor.advance(note(1, str(rng.randint(max(0, run - 9), run))))
    assert len(cursor._last_seq) == 10


def test_list_runs_pages_by_itself_and_stops_at_the_limit(wire):
    def page(count, token):
        return cortex_pb2.ListRunsResponse(runs=[{}] * count, next_page_token=token)

    runs = wire.pool.submit(list, Client("mesh:1").list_runs(limit=250, status="error"))
    first = wire.unary("ListRuns", page(200, "more"))
    second = wire.unary("ListRuns", page(50, "still more"))
    assert len(runs.result(10)) == 250
    assert (first.page_token, second.page_token) == ("", "more")
    assert (second.page_size, second.status) == (50, "error")

"""Following runs with `Watch` and `Subscribe`."""

import asyncio
import hashlib
import json

import grpc

from cortex.lines import kind_of, to_dict
from cortex.v1.cortex_pb2 import CancelRequest, GetBlobRequest, SubscribeRequest, WatchRequest
from cortex.v1.cortex_pb2_grpc import CortexServiceStub
from tests.support.events import (
    ending,
    get_run,
    journaled,
    kinds,
    read_until,
    refusal,
    spawn,
    streamed_text,
    watch,
)
from tests.support.model_server import Call, Gate, Reply
from tests.support.providers import COMPAT
from tests.support.waiting import wait_until


def test_a_watcher_dropped_at_every_seq_sees_no_gap_and_no_repeat(mesh, models):
    steps = [Reply("Looking.", calls=[Call("list_facets")], pace=0.01) for _ in range(6)]
    use_id = spawn(mesh, models.script(*steps, "Done.").tag, **COMPAT)
    seen = []
    while not seen or kind_of(seen[-1]) != "finish":
        stream = watch(mesh, use_id, after_seq=len(seen))
        seen.append(next(event for event in stream if event.seq))
        stream.cancel()
    assert [to_dict(event) for event in seen] == mesh.log(use_id)


def test_watchers_that_join_at_any_seq_go_from_replay_to_live(mesh, models):
    gate = Gate()
    # The long turn pushes the first events out of memory, so they are replayed from the file.
    first = Reply("x" * 200_000, calls=[Call("list_facets")])
    use_id = spawn(mesh, models.script(first, Reply("One two", chunk=3, hold=gate)).tag, **COMPAT)
    gate.wait_reached()
    streams = [watch(mesh, use_id, seq) for seq in range(get_run(mesh, use_id).last_seq + 1)]
    before = [read_until(stream, "delta") for stream in streams]
    gate.open()
    for seq, (early, stream) in enumerate(zip(before, streams, strict=True)):
        events = early + list(stream)
        assert [to_dict(event) for event in journaled(events)] == mesh.log(use_id)[seq:]
        assert streamed_text(events) == "One two"


def test_joining_mid_turn_starts_with_the_text_so_far(mesh, models):
    gate = Gate()
    use_id = spawn(mesh, models.script(Reply("One two", chunk=3, hold=gate)).tag, **COMPAT)
    read_until(watch(mesh, use_id), "delta")
    delta = read_until(watch(mesh, use_id), "delta")[-1]
    assert (delta.seq, delta.delta.text, delta.delta.replace) == (0, "One", True)
    gate.open()


def test_a_watcher_that_stops_reading_holds_up_nobody(mesh, models):
    gate = Gate()
    steps = [Reply("x" * 1_000_000, calls=[Call("list_facets")], hold=gate) for _ in range(6)]
    use_id = spawn(mesh, models.script(*steps, "Done.").tag, **COMPAT)
    small_window = [("grpc.http2.bdp_probe", 0), ("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(mesh.address, small_window) as channel:
        stalled = CortexServiceStub(channel).Watch(WatchRequest(use_id=use_id))
        first = next(stalled)
        gate.open()
        assert ending(mesh, use_id).finish.result == "Done."
        late = [first, *journaled(stalled)]
    assert [to_dict(event) for event in late] == mesh.log(use_id)


async def test_a_thousand_watchers_that_leave_early_are_all_released(mesh, models):
    use_id = spawn(mesh, models.script(Reply("Held", hold=Gate())).tag, **COMPAT)
    async with grpc.aio.insecure_channel(mesh.address) as channel:
        stub = CortexServiceStub(channel)
        for _ in range(10):
            calls = [stub.Watch(WatchRequest(use_id=use_id, after_seq=3)) for _ in range(100)]
            await asyncio.gather(*(call.read() for call in calls))
            assert get_run(mesh, use_id).watchers >= 100
            for call in calls:
                call.cancel()
        wait_until(lambda: get_run(mesh, use_id).watchers == 0)
    assert mesh.stub.Cancel(CancelRequest(use_id=use_id)).error_code == "cancelled"


def test_a_quiet_stream_survives_keepalive_pings(mesh, models):
    # Pings come 100 times as often as a client's usual 10 s, so a second covers many of them.
    options = [("grpc.keepalive_time_ms", 100), ("grpc.http2.max_pings_without_data", 0)]
    options += [("grpc.http2.min_time_between_pings_ms", 100), ("grpc.enable_http_proxy", 0)]
    script = models.script(Reply("Quiet", hold=Gate()))
    use_id = spawn(mesh, script.tag, timeout_seconds=4, **COMPAT)
    with grpc.insecure_channel(mesh.address, options) as channel:
        events = list(CortexServiceStub(channel).Watch(WatchRequest(use_id=use_id)))
    assert events[-1].error.code == "timeout"


def test_an_answer_too_large_for_an_event_is_kept_whole_in_a_blob(mesh, models):
    answer = "long é " * 800_000
    events = mesh.run(models.script(answer).tag, **COMPAT)
    last = events[-1]
    assert last.finish.result.startswith("long é ")
    assert kinds(watch(mesh, last.use_id)) == kinds(events)
    chunks = mesh.stub.GetBlob(GetBlobRequest(use_id=last.use_id, sha256=last.full.sha256))
    content = b"".join(chunk.data for chunk in chunks)
    assert hashlib.sha256(content).hexdigest() == last.full.sha256
    assert json.loads(content)["result"] == answer
    other = mesh.run("hello", provider="offline")[0].use_id
    request = GetBlobRequest(use_id=other, sha256=last.full.sha256)
    assert refusal(mesh.stub.GetBlob, request)[0] == "NOT_FOUND"


def test_a_subscriber_gets_the_runs_and_kinds_that_it_asked_for(mesh):
    stream = mesh.stub.Subscribe(SubscribeRequest(chat_id="wanted", kinds=["request", "finish"]))
    stream.initial_metadata()
    mesh.run("hello", provider="offline", chat_id="other")
    use_id = spawn(mesh, "hello", provider="offline", chat_id="wanted")
    events = read_until(stream, "finish")
    stream.cancel()
    assert [(kind_of(e), e.use_id) for e in events] == [("request", use_id), ("finish", use_id)]


def test_since_ts_replays_in_time_order_and_then_follows(mesh, models):
    gate = Gate()
    mesh.run("too early", provider="offline", chat_id="since")
    slow = spawn(mesh, models.script(Reply("Slow", hold=gate)).tag, chat_id="since", **COMPAT)
    gate.wait_reached()
    quick = mesh.run("hello", provider="offline", chat_id="since")[0].use_id
    since = get_run(mesh, slow).ts
    stream = mesh.stub.Subscribe(SubscribeRequest(chat_id="since", since_ts=since))
    events = read_until(stream, "request")
    while (events[-1].use_id, kind_of(events[-1])) != (quick, "finish"):
        events.append(next(stream))
    assert [event.ts for event in events] == sorted(event.ts for event in events)
    assert events[0].ts >= since
    gate.open()
    events += read_until(stream, "finish")
    stream.cancel()
    for use_id in (slow, quick):
        seen = {event.seq for event in journaled(events) if event.use_id == use_id}
        assert seen == {line["seq"] for line in mesh.log(use_id)}

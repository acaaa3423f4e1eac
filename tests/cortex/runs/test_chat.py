"""The `Chat` stream."""

import queue

import pytest

from cortex.v1.cortex_pb2 import ChatRequest, SteerRequest
from tests.support.events import bodies, ending, kinds, read_until, refusal, spawn
from tests.support.model_server import Call, Gate, Reply
from tests.support.providers import COMPAT


class Stream:
    def __init__(self, mesh):
        self._requests = queue.SimpleQueue()
        self.events = mesh.stub.Chat(iter(self._requests.get, None), timeout=90)

    def send(self, **kind):
        self._requests.put(ChatRequest(**kind))

    def settle(self):
        """Wait until the server has taken all that was sent: it answers an empty request."""
        self.send()
        return read_until(self.events, "error")[:-1]

    def rest(self):
        self._requests.put(None)
        return list(self.events)


@pytest.fixture
def chat(mesh):
    stream = Stream(mesh)
    yield stream
    stream.events.cancel()
    stream._requests.put(None)


def test_messages_queue_in_one_session_and_finish_after_a_half_close(chat, models):
    script = models.script(lambda seen: f"A{seen.turns}")
    chat.send(message={"prompt": script.tag, **COMPAT})
    chat.send(message={"prompt": "second"})
    chat.send(message={"prompt": "third"})
    events = chat.rest()
    assert [finish.result for finish in bodies(events, "finish")] == ["A0", "A1", "A2"]
    assert len({finish.session_id for finish in bodies(events, "finish")}) == 1
    assert [event.use_id for event in events] == sorted(event.use_id for event in events)


def test_a_bad_message_gets_an_error_and_the_stream_lives_on(chat):
    chat.send(message={"prompt": "hi", "name": "nobody"})
    chat.send(approve={"allow": True})
    chat.send(cancel={})
    chat.send(message={"prompt": "hi", "provider": "offline"})
    first, second, *events = chat.rest()
    assert (first.error.code, first.use_id) == ("not_found", "")
    assert second.error.code == "failed_precondition"
    assert (kinds(events)[0], kinds(events)[-1]) == ("request", "finish")


@pytest.mark.parametrize("calls", [[], [Call("list_facets")]], ids=["final turn", "tool turn"])
def test_steering_reaches_the_model_within_the_same_run(chat, models, calls):
    gate = Gate()
    script = models.script(Reply("In English.", calls=calls, hold=gate), "En français.")
    chat.send(message={"prompt": script.tag, "provider": "anthropic"})
    gate.wait_reached()
    chat.send(steer="In French, please.")
    events = chat.settle()
    gate.open()
    events += chat.rest()
    assert [finish.result for finish in bodies(events, "finish")] == ["En français."]
    assert script.requests[1].messages[-1] == ("user", "In French, please.")
    assert [turn.purpose for turn in bodies(events, "turn")].count("steer") == 1


def test_steering_that_comes_too_late_is_the_next_message(chat, mesh, models):
    script = models.script("One.", "Two.")
    chat.send(message={"prompt": script.tag, **COMPAT})
    use_id = read_until(chat.events, "finish")[0].use_id
    chat.send(steer="Also this.")
    assert chat.rest()[-1].finish.result == "Two."
    late = SteerRequest(use_id=use_id, text="x")
    assert refusal(mesh.stub.Steer, late)[0] == "FAILED_PRECONDITION"


def test_cancel_ends_the_current_run_and_the_next_one_starts(chat, models):
    script = models.script(Reply("Endless", hold=Gate()), "Next.")
    chat.send(message={"prompt": script.tag, **COMPAT})
    chat.send(message={"prompt": "next"})
    read_until(chat.events, "delta")
    chat.send(cancel={})
    events = chat.rest()
    assert bodies(events, "error")[0].code == "cancelled"
    assert events[-1].finish.result == "Next."


def test_the_stream_follows_a_handoff_and_approves_in_it(chat, mesh, models):
    mesh.write_talent("checker", "Check.", approve=["list_*"])
    script = models.script("Draft.", "Again.")
    child = models.script(Reply(calls=[Call("list_facets")]), "Checked.")
    chat.send(
        message={
            "prompt": script.tag,
            "handoff": {"name": "checker", "prompt": child.tag},
            **COMPAT,
        }
    )
    assert read_until(chat.events, "approval_requested")[-1].name == "checker"
    chat.send(approve={"allow": True})
    chat.send(message={"prompt": "more"})
    ends = [(event.name, event.finish.result) for event in chat.rest() if event.HasField("finish")]
    assert ends == [("checker", "Checked."), ("default", "Again.")]


def test_queued_runs_go_on_when_the_caller_leaves(chat, mesh, models):
    gate = Gate()
    script = models.script(Reply("One.", hold=gate), "Two.", "Three.")
    chat.send(message={"prompt": script.tag, **COMPAT})
    session_id = read_until(chat.events, "start")[-1].start.session_id
    chat.send(message={"prompt": "second"})
    chat.settle()
    chat.events.cancel()
    gate.open()
    assert ending(mesh, spawn(mesh, "third", session_id=session_id)).finish.result == "Three."

import contextlib
import json
import random
import uuid

import pytest

from cortex.v1.event_pb2 import Delta, Event, Finish
from cortex_gateway.routes.output.cursor import DISORDER_MS, Cursor
from cortex_gateway.routes.output.pieces import AnswerPieces
from tests.support.model_server import Call, Fail, Gate, Reply


class Listener:
    def __init__(self, lines):
        self._lines = lines
        self.last_id = next(lines).removeprefix("id: ")

    def next(self):
        for line in self._lines:
            if line.startswith("id: "):
                self.last_id = line.removeprefix("id: ")
            elif line.startswith("data: "):
                return json.loads(line.removeprefix("data: "))
        raise AssertionError("The stream has ended.")

    def answer(self):
        pieces = [self.next()]
        while pieces[-1]["type"] != "done":
            pieces.append(self.next())
        return pieces


class Chat:
    def __init__(self, http):
        self._http, self.id = http, uuid.uuid4().hex

    def say(self, message):
        body = {"message": message, "conversation_id": self.id, "provider": "compat", "model": "m"}
        answer = self._http.post("/input", json=body | {"extra": [1]})
        assert answer.json() == {"status": "received", "data": body | {"extra": [1]}}
        return answer.headers["cortex-use-id"]

    @contextlib.contextmanager
    def listen(self, after=None):
        headers = {"Last-Event-ID": after.last_id} if after else {}
        path = f"/output/stream?conversation_id={self.id}"
        with self._http.stream("GET", path, headers=headers) as answer:
            yield Listener(answer.iter_lines(max_line_length=2**24))


@pytest.fixture
def chat(http):
    return Chat(http)


def text_of(pieces, text=""):
    for piece in pieces:
        if piece["type"] == "output":
            text = piece["content"] if piece["replace"] else text + piece["content"]
    return text


def test_answers_stream_as_text_and_continue_one_session(chat, models):
    tricky = "One\n\ndata: {}\r\nid: 7\u2028 é"
    script = models.script(Reply(tricky, chunk=4), "Second")
    with chat.listen() as listener:
        use_id = chat.say(script.tag)
        *pieces, done = listener.answer()
        chat.say("And then?")
        assert text_of(listener.answer()) == "Second"
    assert "".join(piece["content"] for piece in pieces) == done["result"] == tricky
    assert (done["use_id"], done["conversation_id"], done["user_id"]) == (use_id, chat.id, "owner")
    assert "One" in script.requests[1].text


def test_words_before_a_tool_call_give_way_to_the_answer(chat, models):
    script = models.script(Reply("Let me look", calls=[Call("list_facets")]), "Let me look: two.")
    with chat.listen() as listener:
        chat.say(script.tag)
        assert text_of(listener.answer()) == "Let me look: two."


def test_an_answer_too_large_for_one_event_arrives_whole(chat, models):
    long = "word " * 900_000 + "end"
    with chat.listen() as listener:
        chat.say(models.script(Reply(long, chunk=500_000)).tag)
        pieces = listener.answer()
    assert {text_of(pieces), pieces[-1]["result"]} == {long}


def test_a_failure_is_an_output_marked_as_an_error(chat, models):
    with chat.listen() as listener:
        chat.say(models.script(Fail(400, "No such thing")).tag)
        failure, done = listener.answer()
    assert failure["error"] is True
    assert "No such thing" in failure["content"]
    assert done["status"] == "error"


def test_resuming_loses_no_answer_and_repeats_none(chat, models, http):
    gate = Gate()
    script = models.script("First", "Missed", Reply("Half and half", chunk=4, hold=gate))
    with chat.listen() as before_any:
        chat.say(script.tag)
    with chat.listen(after=before_any) as first:
        assert text_of(first.answer()) == "First"
    http.post("/api/CortexService/Watch", json={"use_id": chat.say("Two")})
    chat.say("Three")
    with chat.listen(after=first) as second:
        assert text_of(second.answer()) == "Missed"
        begun = second.next()["content"]
    with chat.listen(after=second) as third:
        pieces = [third.next()]
        gate.open()
        assert text_of(pieces + third.answer(), begun) == "Half and half"


def test_the_default_conversation_is_heard_and_runs_outside_chats_are_not(http, mesh):
    with http.stream("GET", "/output/stream") as answer:
        listener = Listener(answer.iter_lines())
        mesh.run("Not a chat", provider="offline")
        http.post("/input", json={"content": "Hello", "provider": "offline"})
        assert {piece["conversation_id"] for piece in listener.answer()} == {"default"}


def test_a_cursor_resumes_exactly_though_answers_come_out_of_order():
    rng = random.Random(7)
    times = [10**12 + n * 400 + rng.randrange(DISORDER_MS) for n in range(400)]
    cursor = Cursor(10**12)
    for arrived, ts in enumerate(times, 1):
        cursor.add(str(arrived), ts)
        cursor = Cursor.parse(str(cursor))
        if arrived % 20 == 0:
            replayed = [n for n, at in enumerate(times, 1) if at >= cursor.since_ts]
            unheard = [n for n in replayed if not cursor.has(str(n))]
            assert unheard == list(range(arrived + 1, len(times) + 1))


def test_a_cursor_fits_in_a_header_after_a_burst():
    cursor = Cursor(10**12)
    for n in range(2000):
        cursor.add(str(n), 10**12 + n * 10)
    assert len(str(cursor)) < 5000


def test_text_that_the_model_starts_again_is_replaced():
    answer = AnswerPieces("ann", "c")
    events = [Event(delta=Delta(text="Wrong")), Event(delta=Delta(text="Ri", replace=True))]
    events.append(Event(finish=Finish(result="Right")))
    pieces = [piece for event in events for piece in answer.pieces(event)]
    assert [(p["content"], p["replace"]) for p in pieces[1:3]] == [("Ri", True), ("ght", False)]


def test_a_note_comes_once_though_a_replay_overlaps_the_live_events():
    answer, event = AnswerPieces("ann", "c"), Event(seq=2, info={"message": "It waits."})
    [piece] = answer.pieces(event) + answer.pieces(event)
    assert (piece["type"], piece["message"], piece["seq"]) == ("info", "It waits.", 2)


def test_workspaces_hold_conversations_and_keep_any_metadata(http):
    metadata = {"stars": 3, "label": "3", "tags": ["a"]}
    space = http.post("/config/workspace", json={"name": "Home", "metadata": metadata}).json()
    assert (space["name"], space["owner_id"], space["metadata"]) == ("Home", "owner", metadata)
    assert space in http.get("/config/workspace").json()["workspaces"]
    where = {"workspace_id": space["id"]}
    made = [http.post("/config/conversation", json=where | {"title": t}).json() for t in "ABC"]
    page = http.get("/config/conversation", params=where | {"limit": 1, "offset": 1}).json()
    assert page == {"conversations": [made[1]], "total": 3}
    assert made[1]["title"] == "B"


def test_bad_input_is_refused_with_the_field(http):
    assert "message" in http.post("/input", json={}).json()["detail"]
    assert "Content-Type" in http.post("/input", data={"message": "x"}).json()["detail"]
    assert http.post("/input", json={"message": ""}).status_code == 400
    assert http.post("/config/workspace", json={"name": ""}).status_code == 422
    assert http.post("/config/conversation", json={"workspace_id": "none"}).status_code == 404
    assert http.get("/output/stream", headers={"Last-Event-ID": "x"}).status_code == 400

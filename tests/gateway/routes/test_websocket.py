import json

import pytest
from websockets.sync.client import connect

from tests.support.model_server import Call, Gate, Reply


@pytest.fixture
def socket(mesh):
    with connect((mesh.journal / "agents/cortex.uri").read_text(), proxy=None) as connection:
        yield connection


def ask(socket, **message):
    socket.send(json.dumps(message))
    return json.loads(socket.recv(60))


def spawn(socket, script, **more):
    fields = {"backend": "compat", "persona": "default", "config": {"model": "m"}} | more
    answer = ask(socket, action="spawn", prompt=script.tag, **fields)
    assert answer["type"] == "agent_spawned", answer
    return answer["agent_id"]


def events_of(socket, agent_id):
    assert ask(socket, action="attach", agent_id=agent_id)["type"] == "attached"
    events = []
    while (message := json.loads(socket.recv(60)))["type"] == "agent_event":
        events.append(message["event"])
    assert message == {"type": "agent_finished", "agent_id": agent_id}
    return events


def test_an_agent_is_replayed_from_its_start_and_hands_off(socket, models, mesh):
    script = models.script(Reply(calls=[Call("list_facets")]), "Draft", "Reviewed")
    handoff = {"persona": "default", "prompt": f"Review {script.tag}"}
    first = spawn(socket, script, handoff=handoff, config={"model": "m", "max_tokens": 77})
    events = events_of(socket, first)
    kinds = [event["event"] for event in events if event["event"] != "info"]
    assert kinds == ["start", "tool_start", "tool_end", "agent_updated", "finish"]
    assert (events[0]["prompt"], events[0]["persona"]) == (script.tag, "default")
    assert mesh.log(first)[0]["max_output_tokens"] == 77
    start, *_, finish = events_of(socket, events[-1]["handoff"]["agent_id"])
    assert (start["handoff_from"], finish["result"]) == (first, "Reviewed")
    assert "not running" in ask(socket, action="attach", agent_id=first)["message"]


def test_running_agents_are_listed_in_pages_and_detaching_ends_the_events(socket, models, http):
    gate = Gate()
    ids = [spawn(socket, models.script(Reply("Held", hold=gate))) for _ in range(3)]
    page = ask(socket, action="list", limit=1, offset=1)
    assert [(a["id"], a["status"]) for a in page["agents"]] == [(ids[1], "running")]
    assert page["pagination"]["has_more"] is True
    assert ask(socket, action="attach", agent_id=int(ids[0]))["type"] == "attached"
    socket.send('{"action": "detach"}')
    while json.loads(socket.recv(60)) != {"type": "detached"}:
        pass
    gate.open()
    for use_id in ids:
        http.post("/api/CortexService/Watch", json={"use_id": use_id})
    assert not set(ids) & {agent["id"] for agent in ask(socket, action="list")["agents"]}


def test_a_bad_message_gets_an_error_and_the_connection_goes_on(socket):
    for text, words in {
        "nonsense": "not valid JSON",
        '{"action": "lst"}': "'list'",
        '{"action": "list", "limit": "x"}': "limit",
        '{"action": "attach"}': "agent_id",
        '{"action": "attach", "agent_id": "1"}': "no run",
        '{"action": "spawn", "prompt": "x", "config": 3}': "config",
        '{"action": "spawn", "config": {"max_token": 1}}': "Did you mean 'max_tokens'?",
        '{"action": "spawn", "config": {"budget": {"turns": 1}}}': "no field 'budget.turns'",
        '{"action": "spawn", "prompt": "x", "persona": "nobody"}': "nobody",
    }.items():
        socket.send(text)
        answer = json.loads(socket.recv(60))
        assert answer["type"] == "error"
        assert words in answer["message"]

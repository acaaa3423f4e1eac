"""What one server needs of a history, and another refuses."""

import json
import re

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from tests.support.http_server import HttpServer
from tests.support.model_server import Call, Fail, Raw, Reply
from tests.talent_runner.stand_in import own_key, user

LOOK = Reply(calls=[Call("lookup")])
CALL = {"tool_calls": [{"index": 0, "id": "c1", "function": {"name": "lookup", "arguments": "{}"}}]}


def streaming(*deltas):
    return Raw([*({"choices": [{"delta": delta}]} for delta in deltas), "[DONE]"])


def assistant(seen):
    return [message for message in seen.body["messages"] if message["role"] == "assistant"]


def test_reasoning_details_go_back_whole_and_in_order(cortex, models):
    text, secret = (
        {"type": "reasoning.text", "index": 0},
        {"type": "reasoning.encrypted", "index": 0},
    )
    fragments = [text | {"text": "Look "}, text | {"text": "it up."}, text | {"signature": "sig"}]
    fragments += [text | {"text": "Next."}, secret | {"data": "a"}, secret | {"data": "b"}]
    script = models.script(
        streaming(*({"reasoning_details": [f]} for f in fragments), CALL), "Done."
    )
    run = cortex.run("compat", script.tag)
    whole = text | {"text": "Look it up.", "signature": "sig"}
    assert assistant(script.requests[1])[0]["reasoning_details"] == [whole, *fragments[3:]]
    assert run.of("thinking")[0].summary.startswith("Look it up.")


THOUGHT = {"type": "thinking", "thinking": [{"type": "text", "text": "Hm."}]}


@pytest.mark.parametrize(
    "said",
    [
        {"reasoning_content": "Hm."},
        {"reasoning": "Hm."},
        {"content": [THOUGHT]},
        {"content": "<think>Hm.</think>"},
    ],
    ids=str,
)
def test_reasoning_goes_back_in_the_form_that_it_came_in(cortex, models, said):
    script = models.script(streaming(said, CALL), "Done.")
    run = cortex.run("compat", script.tag)
    assert said.items() <= assistant(script.requests[1])[0].items()
    assert run.of("thinking")[0].summary == "Hm."


def test_reasoning_goes_back_from_a_turn_without_calls_too(cortex, models):
    script = models.script(Reply("Green.", thinking="Hm."), "Yes.")
    cortex.run("compat", [*cortex.run("compat", script.tag).history, user("Sure?")])
    assert assistant(script.requests[1])[0]["reasoning_content"] == "Hm."


@pytest.mark.parametrize(
    ("model", "wanted", "message"),
    [
        (None, False, "'messages.2' : property 'reasoning_content' is unsupported"),
        (
            "other",
            True,
            "The `reasoning_content` in the thinking mode must be passed back to the API.",
        ),
    ],
)
def test_a_server_that_refuses_or_demands_reasoning_gets_its_way(
    cortex, models, model, wanted, message
):
    def picky(seen):
        return (
            "Yes." if ("reasoning_content" in assistant(seen)[0]) == wanted else Fail(400, message)
        )

    script = models.script(Reply("Green.", thinking="Hm."), picky)
    history = [*cortex.run("compat", script.tag).history, user("Sure?")]
    assert cortex.run(cortex.target("compat", model, api_key=own_key()), history).result == "Yes."


def test_another_providers_call_ids_become_nine_letters_or_digits(cortex, models):
    script = models.script(Reply(calls=LOOK.calls * 2), "Green.", lambda seen: "Yes.")
    history = [*cortex.run("anthropic", script.tag).history, user("Sure?")]
    cortex.run("compat", history), cortex.run("compat", history)
    first, again = ([result.call_id for result in seen.results] for seen in script.requests[2:])
    assert [bool(re.fullmatch("[A-Za-z0-9]{9}", call_id)) for call_id in {*first}] == [True, True]
    assert first == again


def test_a_servers_own_ids_are_shortened_if_its_template_refuses_them(cortex, models):
    refusal = Fail(
        500, "Jinja Exception: Tool call IDs should be alphanumeric strings with length 9!"
    )
    script = models.script(
        LOOK, lambda seen: refusal if len(seen.results[0].call_id) != 9 else "Yes."
    )
    assert cortex.run(cortex.target("compat", api_key=own_key()), script.tag).result == "Yes."


def test_a_result_with_a_ref_goes_to_gemini_as_a_string(cortex, models):
    script, result = models.script(LOOK, "Done."), '{"items":{"$ref":"#/x"}}'
    cortex.run("google", script.tag, lambda call: result)
    [part] = script.requests[1].body["contents"][-1]["parts"]
    assert part["functionResponse"]["response"] == {"output": result}


def test_one_runs_refused_temperature_costs_no_other_run_its_own(cortex, models):
    too_hot = Fail(400, "temperature: must be at most 1")
    script = models.script(lambda seen: too_hot if seen.body.get("temperature", 0) > 1 else "Hi.")
    target = cortex.target("compat", api_key=own_key())

    def run(temperature, session):
        settings = ev.ModelSettings(temperature=temperature)
        return cortex.run(target, script.tag, settings=settings, session_id=session)

    run(1.5, "a"), run(0.2, "b")
    assert script.requests[-1].body["temperature"] == 0.2
    assert "refused this temperature" in run(1.5, "c").notes("left_out")[0]


@pytest.mark.parametrize("provider", ["openai", "anthropic", "compat"])
def test_check_passes_on_llama_server_and_reads_its_window(cortex, provider):
    listing = {"data": [{"id": "any.gguf", "owned_by": "llamacpp", "meta": {"n_ctx": 4096}}]}

    def answer(request, body):
        return (200, json.dumps(listing).encode()) if request.path == "/v1/models" else (404, b"{}")

    with HttpServer(answer) as server:
        url = server.url + ("" if provider == "anthropic" else "/v1")
        checked = cortex.stub.Check(pb.CheckRequest(target=cortex.target(provider, base_url=url)))
    assert (checked.problem, ["4,096" in warning for warning in checked.warnings]) == ("", [True])

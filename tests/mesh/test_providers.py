"""A run with a tool call, through the whole mesh and each provider's real SDK."""

import json

import pytest

from tests.support.aimock import running_aimock
from tests.support.mesh import Mesh
from tests.support.model_server import Call, Fail, Reply

MODELS = {
    "openai": "gpt-6.2-sol",
    "anthropic": "claude-sonnet-5-5",
    "google": "gemini-4-neon",
    "ollama": "qwen3:latest",
    "compat": "some-model",
}
pytestmark = pytest.mark.parametrize("provider", MODELS)


def logged(mesh, events, kind):
    return [line for line in mesh.log(events[0].use_id) if line["event"] == kind]


def test_a_run_calls_tools_and_answers_on_the_strict_server(mesh, models, provider):
    calls = [Call("list_facets"), Call("get_facet", {"facet_name": "no-such-facet"})]
    script = models.script(
        Reply(calls=calls, thinking="Look first.", usage={"input_tokens": 100, "output_tokens": 7}),
        Reply("Here they are.", usage={"input_tokens": 200, "output_tokens": 5}),
    )
    events = mesh.run(f"Which facets? {script.tag}", provider=provider, model=MODELS[provider])

    finish = events[-1].finish
    assert (finish.result, script.rejections) == ("Here they are.", []), events[-1]
    assert (finish.usage.input_tokens, finish.usage.output_tokens) == (300, 12)
    assert [line["summary"] for line in logged(mesh, events, "thinking")] == ["Look first."]
    ends = {line["tool"]: line for line in logged(mesh, events, "tool_end")}
    assert (ends["list_facets"]["is_error"], ends["get_facet"]["is_error"]) == (False, True)
    starts = logged(mesh, events, "tool_start")
    assert [line["call_id"] for line in starts] == [ends[call.name]["call_id"] for call in calls]
    listed, missing = script.requests[1].results
    assert json.loads(listed.text) == ends["list_facets"]["result"]
    assert "no-such-facet" in missing.text


def test_a_failing_provider_ends_the_run_with_one_error(mesh, models, provider):
    script = models.script(Fail(400, "Something is off"))
    events = mesh.run(script.tag, provider=provider, model=MODELS[provider])
    [error] = logged(mesh, events, "error")
    assert error == mesh.log(events[0].use_id)[-1]
    assert error["code"] == "bad_request"
    for fact in (provider, MODELS[provider], "Something is off"):
        assert fact in error["error"]


@pytest.fixture(scope="module")
def aimock_mesh(tmp_path_factory):
    call = {"name": "get_facet", "arguments": {"facet_name": "garden"}}
    fixtures = [
        {"match": {"hasToolResult": True}, "response": {"content": "It is about leeks."}},
        {"match": {"userMessage": "What is the garden?"}, "response": {"toolCalls": [call]}},
    ]
    with running_aimock(fixtures, tmp_path_factory.mktemp("aimock")) as url:
        env = dict.fromkeys(
            ["ANTHROPIC_BASE_URL", "GOOGLE_GEMINI_BASE_URL", "OLLAMA_BASE_URL"], url
        )
        env |= dict.fromkeys(["OPENAI_API_KEY", "ANTHROPIC_API_KEY", "GOOGLE_API_KEY"], "dummy-key")
        mesh = Mesh(tmp_path_factory.mktemp("journal"), env | {"OPENAI_BASE_URL": f"{url}/v1"})
        mesh.configure({"providers": {"endpoints": {"compat": {"base_url": f"{url}/v1"}}}})
        facet = mesh.journal / "facets" / "garden" / "facet.json"
        facet.parent.mkdir(parents=True)
        facet.write_text(json.dumps({"title": "Garden", "description": "Mostly leeks"}))
        with mesh:
            yield mesh


def test_a_run_calls_a_tool_and_answers_on_aimock(aimock_mesh, provider):
    events = aimock_mesh.run("What is the garden?", provider=provider, model=MODELS[provider])
    assert events[-1].finish.result == "It is about leeks.", events[-1]
    [end] = logged(aimock_mesh, events, "tool_end")
    assert (end["tool"], end["args"]) == ("get_facet", {"facet_name": "garden"})
    assert "Mostly leeks" in json.dumps(end["result"])

"""Runs through the whole mesh and each provider's real SDK."""

import json

import pytest

from cortex.v1.request_pb2 import Attachment
from tests.support.aimock import running_aimock
from tests.support.events import streamed_text
from tests.support.mesh import Mesh
from tests.support.model_server import Call, Fail, Reply
from tests.support.providers import MODELS, every_provider
from tests.support.waiting import wait_until


def logged(mesh, events, kind):
    return [line for line in mesh.log(events[0].use_id) if line["event"] == kind]


@every_provider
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


@every_provider
def test_a_failing_provider_ends_the_run_with_one_error(mesh, models, provider):
    script = models.script(Fail(400, "Something is off"))
    events = mesh.run(script.tag, provider=provider, model=MODELS[provider])
    [error] = logged(mesh, events, "error")
    assert error == mesh.log(events[0].use_id)[-1]
    assert error["code"] == "bad_request"
    for fact in (provider, MODELS[provider], "Something is off"):
        assert fact in error["error"]


@every_provider
def test_an_attached_image_reaches_the_model_on_every_turn(mesh, models, provider):
    script = models.script(Reply(calls=[Call("list_facets")]), "A cup.")
    png = b"\x89PNG\r\n\x1a\n" + bytes(range(256))
    choice = {"provider": provider, "model": MODELS[provider]}
    last = mesh.run(script.tag, attachments=[Attachment(name="cup.png", data=png)], **choice)[-1]
    assert last.finish.result == "A cup.", last
    assert [request.images for request in script.requests] == [[("image/png", png)]] * 2


def test_each_answered_model_call_is_one_row_of_the_token_log(mesh, models):
    call = Reply(calls=[Call("list_facets")], usage={"input_tokens": 100})
    script = models.script(call, Fail(503), Reply("Done.", usage={"input_tokens": 200}))
    mesh.run(script.tag, provider="compat", model=script.tag)
    files = sorted(mesh.journal.glob("tokens/*.jsonl"))
    rows = [json.loads(line) for file in files for line in file.read_bytes().splitlines()]
    ours = [row for row in rows if row["model"] == script.tag]
    assert [(r["usage"]["input_tokens"], r["cortex_format"]) for r in ours] == [(100, 1), (200, 1)]


@pytest.mark.parametrize(("budget", "think"), [(0, False), (2000, True)])
def test_a_local_model_loses_its_prefix_and_is_told_whether_to_think(mesh, models, budget, think):
    script = models.script(Reply("Hi", thinking="Hm."))
    model = "ollama-local/qwen3:latest"
    events = mesh.run(script.tag, provider="ollama", model=model, thinking_budget=budget)
    assert (script.requests[0].model, script.requests[0].body["think"]) == ("qwen3:latest", think)
    assert len(logged(mesh, events, "thinking")) == think


def test_a_nul_in_an_argument_is_a_tool_error_and_the_run_goes_on(mesh, models):
    script = models.script(Reply(calls=[Call("get_facet", {"facet_name": "a\0b"})]), "Sorry.")
    events = mesh.run(script.tag, provider="openai")
    assert [line["is_error"] for line in logged(mesh, events, "tool_end")] == [True]
    assert events[-1].finish.result == "Sorry."


@pytest.fixture(scope="module")
def own(needs_mesh, models, tmp_path_factory):
    env = models.env() | {"OPENAI_API_KEY": "dummy-process", "CORTEX_RETRY_FIRST_SECONDS": "0.002"}
    mesh = Mesh(tmp_path_factory.mktemp("journal"), env)
    providers = {"cogitate": {"provider": "anthropic", "backup": "google"}}
    mesh.configure({"providers": providers})
    mesh.write_talent("keyed", "Body", env={"OPENAI_API_KEY": "dummy-talent"})
    with mesh:
        yield mesh


def test_the_backup_takes_over_at_the_same_tier_without_repeating_a_call(own, models):
    broken = [Reply("Half", end="overloaded", pace=0.01)] * 5
    script = models.script(Reply(calls=[Call("list_facets")]), *broken, "Done.")
    events = own.run(script.tag, tier=3)
    assert events[-1].finish.result == streamed_text(events) == "Done.", events[-1]
    [fallback] = logged(own, events, "fallback")
    assert (fallback["original_provider"], fallback["backup_provider"]) == ("anthropic", "google")
    assert [script.requests[at].model for at in (0, -1)] == ["claude-haiku-5-5", "gemini-helium"]
    assert len(logged(own, events, "tool_end")) == len(script.requests[-1].results) == 1


def test_the_nearest_key_wins_and_applies_to_that_run_alone(own, models):
    script = models.script(lambda seen: "Hi")

    def key(**fields):
        own.run(script.tag, provider="openai", **fields)
        return script.requests[-1].key

    assert (key(name="keyed"), key()) == ("dummy-talent", "dummy-process")
    config = json.loads((own.journal / "config" / "journal.json").read_bytes())
    own.configure(config | {"env": {"OPENAI_API_KEY": "dummy-journal"}})
    wait_until(lambda: key() == "dummy-journal")
    assert key(name="keyed", env={"OPENAI_API_KEY": "dummy-request"}) == "dummy-request"
    assert (key(name="keyed"), key()) == ("dummy-talent", "dummy-journal")


@pytest.fixture(scope="module")
def aimock_mesh(needs_mesh, tmp_path_factory):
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


@every_provider
def test_a_run_calls_a_tool_and_answers_on_aimock(aimock_mesh, provider):
    events = aimock_mesh.run("What is the garden?", provider=provider, model=MODELS[provider])
    assert events[-1].finish.result == "It is about leeks.", events[-1]
    [end] = logged(aimock_mesh, events, "tool_end")
    assert (end["tool"], end["args"]) == ("get_facet", {"facet_name": "garden"})
    assert "Mostly leeks" in json.dumps(end["result"])

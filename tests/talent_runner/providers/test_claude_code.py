"""How claude-code resumes and fails, with the real SDK and its command."""

import json
import os
import shutil
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from cortex.v1.runner_pb2 import CheckRequest
from tests.support.mesh import clean_env
from tests.support.model_server import Call, Fail, Reply
from tests.support.service import running
from tests.talent_runner.stand_in import StandIn, user

needs_sdk = pytest.mark.skipif(
    not find_spec("claude_agent_sdk"), reason="the claude-code extra is not installed"
)
LOOK = Reply(calls=[Call("lookup", {"word": "tea"})])


@contextmanager
def runner_at(home, models, **env):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "environ", clean_env(home, env))
        with running("cortex_runner") as runner:
            patch.undo()
            yield StandIn(runner, models)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def cortex(home, models):
    # Claude Code would send this token if the runner's environment reached it.
    with runner_at(home, models, ANTHROPIC_AUTH_TOKEN="the-runners-own-token") as stand_in:
        yield stand_in


@pytest.fixture
def target(cortex):
    return cortex.target("claude-code", "claude-sonnet-4-5-low")


def session_of(run):
    return json.loads(run.of("turn")[-1].blocks_json)[0]["session_id"]


@needs_sdk
def test_a_later_run_resumes_claudes_session_or_retells_it_once_it_is_gone(
    cortex, models, target, home
):
    script = models.script(LOOK, "Green.", Fail(401), '"Hot."', "Yes.")
    first = cortex.run(target, f"Which tea? {script.tag}")
    assert first.result == "Green."
    assert "the-runners-own-token" not in str(script.requests[0].headers)
    assert cortex.run(target, [*first.history, user("Left behind.")]).error.code == "auth"

    second = cortex.run(target, [*first.history, user("How?")], settings={"output": "json"})

    assert second.result == '"Hot."'
    assert session_of(second) == session_of(first)
    resumed = script.requests[-1]
    assert [result.name for result in resumed.results] == ["lookup"]
    assert resumed.messages[-2:] == [("assistant", "Green."), ("user", "How?")]
    assert "one JSON value" in resumed.system

    shutil.rmtree(home / ".local/state/cortex/claude-code/projects")
    third = cortex.run(target, [*second.history, user("Sure?")])

    assert third.result == "Yes."
    assert session_of(third) != session_of(first)
    assert all(said in script.requests[-1].text for said in ("Which tea?", "Green.", "Sure?"))


@needs_sdk
def test_a_run_that_stopped_in_a_call_goes_on_with_its_result(cortex, models, target):
    script = models.script(LOOK, "Found.")
    stopped = cortex.start(target, script.tag)
    stopped.until_asked()
    stopped.call.cancel()
    stopped.hang_up()

    resumed = cortex.run(target, stopped.history, tool=lambda call: '"oolong"')

    assert resumed.result == "Found."
    assert len(script.requests) == 2
    assert "oolong" in script.requests[1].text


@needs_sdk
def test_an_empty_answer_that_claude_code_asks_again_for_is_still_counted(cortex, models, target):
    usage = {"input_tokens": 100, "output_tokens": 5}
    script = models.script(Reply("", usage=usage), Reply("Here.", usage=usage))

    (turn,) = cortex.run(target, script.tag).of("turn")

    assert (turn.text, turn.usage.input_tokens, turn.usage.output_tokens) == ("Here.", 200, 10)


def test_without_the_extra_the_error_says_how_to_install_it(models, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['claude_agent_sdk'] = None")
    with runner_at(tmp_path, models, PYTHONPATH=tmp_path) as bare:
        error = bare.run("claude-code", "Hello").error
        problem = bare.stub.Check(CheckRequest(target=bare.target("claude-code"))).problem

    assert error.code == "not_installed"
    assert "pip install -e '.[claude-code]'" in error.error
    assert problem == error.error


@needs_sdk
def test_a_conversation_that_is_too_long_goes_on_from_a_summary(cortex, models, target):
    script = models.script(lambda seen: f"{script.tag} Tea.", window=2000)
    earlier = [user(f"{script.tag} {'tea ' * 1100}") for _ in range(2)]
    run = cortex.run(target, [*earlier, user("Which tea?")])
    summary, answer = run.of("turn")
    assert (summary.purpose, summary.blocks_json, answer.text) == ("summary", "", run.result)
    assert summary.usage.cost_usd > 0
    assert "tea tea" not in script.requests[-1].text

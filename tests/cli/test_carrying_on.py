"""Sessions, handoffs, budgets and forks from the command line."""

import json
import re

from tests.cli.terminal import Terminal
from tests.support.model_server import Call, Fail, Reply


def test_the_session_that_run_shows_can_be_continued(mesh, models):
    script = models.script("One.", "Two.", "Three.")
    chat = f"--chat-id={script.tag}"
    first = mesh.cli("run", script.tag, "--provider=anthropic", chat)
    session = re.search(r"session: (\S+)", first.stderr)[1]
    assert mesh.cli("run", "more", "--session", session).stdout == "Two.\n"
    assert mesh.cli("run", "again", "--continue-chat", chat).stdout == "Three.\n"
    assert script.requests[2].turns == 2


def test_a_pipe_gets_only_the_last_answer_of_a_chain(mesh, models):
    script = models.script("Draft.", "Final.")
    handoff = "--handoff=default", f"--handoff-prompt=Polish {script.tag}"
    done = mesh.cli("run", script.tag, "--provider=anthropic", *handoff)
    assert (done.returncode, done.stdout) == (0, "Final.\n")
    assert "Draft." in done.stderr
    parent, child = re.findall(r"run (\d+)", done.stderr)
    watched = mesh.cli("watch", parent, "--json").stdout.splitlines()
    assert list(map(json.loads, watched)) == mesh.log(parent) + mesh.log(child)


def test_the_exit_status_is_that_of_the_chains_last_run(mesh, models):
    script = models.script("Draft.", Fail(400, "No can do."))
    handoff = "--handoff=default", f"--handoff-prompt={script.tag}"
    done = mesh.cli("run", script.tag, "--provider=anthropic", *handoff)
    assert (done.returncode, done.stdout) == (1, "")
    assert "No can do." in done.stderr


def test_a_spent_budget_shows_what_was_written_once(mesh, models):
    script = models.script(*(Reply(text, [Call("list_facets")]) for text in ("Alpha.", "Beta.")))
    budget = "--max-turns=2", "--max-total-tokens=900000", "--max-cost-usd=5"
    with Terminal(mesh.env, "run", script.tag, "--provider=anthropic", *budget) as terminal:
        assert terminal.wait() == 1
    assert terminal.text.count("Alpha.") == terminal.text.count("Beta.") == 1
    request = mesh.log(re.search(r"run (\d+)", terminal.text)[1])[0]
    assert request["budget"] == {"max_turns": 2, "max_total_tokens": 900000, "max_cost_usd": 5}


def test_a_fork_goes_on_with_another_provider(mesh, models):
    script = models.script("Original.", "Forked.")
    use_id = mesh.run(script.tag, provider="anthropic")[-1].use_id
    done = mesh.cli("fork", use_id, "And now?", "--provider=compat", "--model=other")
    assert (done.returncode, done.stdout) == (0, "Forked.\n")
    assert (script.requests[1].model, script.requests[1].turns) == ("other", 1)
    too_far = mesh.cli("fork", use_id, "--after-seq=999")
    assert (too_far.returncode, "after_seq" in too_far.stderr) == (2, True)

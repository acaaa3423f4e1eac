"""One talent handing its result to the next, and the budgets that they share."""

from tests.support.events import bodies, ending, get_run, kinds, refusal, spawn, watch
from tests.support.model_server import Call, Fail, Reply
from tests.support.providers import COMPAT

HUNDRED = {"input_tokens": 90, "output_tokens": 10}


def chain(mesh, use_id):
    ends = [ending(mesh, use_id)]
    while ends[-1].finish.handoff.use_id:
        ends.append(ending(mesh, ends[-1].finish.handoff.use_id))
    return ends


def test_the_next_run_gets_the_result_and_the_parents_settings(mesh, models):
    mesh.write_talent("editor", "Edit.")
    output = mesh.journal / "20250301/talents/work/default.md"
    script = models.script(lambda seen: output.read_text() if "Edit." in seen.system else "Draft.")
    events = mesh.run(
        script.tag,
        handoff={"name": "editor", "prompt": f"Polish {script.tag}:"},
        env={"COMPAT_API_KEY": "dummy-key-of-this-chain"},
        **{"day": "20250301", "facet": "work", "output": "md", **COMPAT},
    )
    assert kinds(events)[-2:] == ["talent_updated", "finish"]
    assert events[-2].talent_updated.talent == events[-1].finish.handoff.name == "editor"
    child = list(watch(mesh, events[-1].finish.handoff.use_id))
    request = child[0].request
    assert (request.prompt, request.handoff_from) == (
        f"Polish {script.tag}:\n\nDraft.",
        events[0].use_id,
    )
    assert (request.provider, request.model) == ("compat", "m")
    assert (request.day, request.facet) == ("20250301", "work")
    assert (script.requests[1].key, child[-1].finish.result) == (
        "dummy-key-of-this-chain",
        "Draft.",
    )


def test_another_provider_does_not_get_the_parents_model(mesh, models):
    script = models.script("Draft.", "Final.")
    handoff = {"name": "default", "provider": "google", "prompt": script.tag}
    chain(mesh, spawn(mesh, script.tag, handoff=handoff, **COMPAT))
    assert script.requests[1].model.startswith("gemini")


def test_the_model_chooses_among_the_talents_listed(mesh, models):
    child = models.script("Roses.")
    for name in ("poet", "lawyer"):
        mesh.write_talent(name, f"You are a {name}. {child.tag}")
    mesh.write_talent("router", "Route.", handoff=["poet", "lawyer"])
    script = models.script(
        Reply(calls=[Call("handoff", {"talent": "default"})]),
        Reply(calls=[Call("handoff", {"talent": "poet", "prompt": "Rhyme it."})]),
        "About roses.",
        "No need.",
    )
    ends = chain(mesh, spawn(mesh, script.tag, name="router", **COMPAT))
    assert [(end.name, end.finish.result) for end in ends[1:]] == [("poet", "Roses.")]
    assert child.requests[0].text.endswith("Rhyme it.\n\nAbout roses.")
    assert "cannot take over" in script.requests[1].results[0].text
    assert len(chain(mesh, spawn(mesh, script.tag, name="router", **COMPAT))) == 1


def test_a_cycle_stops_at_the_limit(mesh, models):
    script = models.script(lambda _: "Again.")
    mesh.write_talent("loop", f"Loop. {script.tag}", handoff={"name": "loop"})
    ends = chain(mesh, spawn(mesh, "go", name="loop", **COMPAT))
    assert len(ends) == 11
    assert "CORTEX_MAX_HANDOFFS" in bodies(watch(mesh, ends[-1].use_id), "info")[0].message


def test_a_failed_run_hands_nothing_off_and_a_bad_handoff_is_refused(mesh, models):
    events = mesh.run(models.script(Fail(400)).tag, handoff={"name": "default"}, **COMPAT)
    assert get_run(mesh, events[0].use_id).handoff_to == ""
    code, message = refusal(spawn, mesh, "hi", handoff={"name": "defalt"})
    assert (code, message.startswith("handoff.name")) == ("NOT_FOUND", True)
    assert refusal(spawn, mesh, "hi", handoff={"prompt": "x"})[0] == "INVALID_ARGUMENT"


def test_a_token_budget_stops_the_run_and_keeps_what_was_written(mesh, models):
    script = models.script(lambda _: Reply("So far.", calls=[Call("list_facets")], usage=HUNDRED))
    error = mesh.run(script.tag, budget={"max_total_tokens": 150}, **COMPAT)[-1].error
    assert (error.code, error.partial_text) == ("budget", "So far.\n\nSo far.")
    assert (error.usage.total_tokens, len(script.requests)) == (200, 2)
    assert "budget.max_total_tokens" in error.error


def test_a_budget_covers_the_whole_chain(mesh, models):
    script = models.script(lambda _: "Again.")
    mesh.write_talent("spender", script.tag, handoff={"name": "spender"}, budget={"max_turns": 9})
    ends = chain(mesh, spawn(mesh, "go", name="spender", budget={"max_turns": 3}, **COMPAT))
    assert (len(script.requests), ends[-1].error.code) == (3, "max_turns")


def test_a_cost_budget_needs_a_price(mesh, models):
    budget = {"max_cost_usd": 1e-9}
    code, message = refusal(spawn, mesh, "hi", budget=budget, **COMPAT)
    assert (code, "price" in message) == ("INVALID_ARGUMENT", True)
    script = models.script(lambda _: Reply(calls=[Call("list_facets")], usage=HUNDRED))
    error = mesh.run(script.tag, provider="anthropic", budget=budget)[-1].error
    assert (error.code, len(script.requests)) == ("budget", 1)

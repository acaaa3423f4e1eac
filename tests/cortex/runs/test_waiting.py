"""Runs that wait: for a person, or for their turn at a server."""

from cortex_server.runs import execution, queueing
from tests.support.engine import Engine
from tests.support.events import kinds, notes
from tests.support.model_server import Call, Gate, Reply

ASK = Reply(calls=[Call("list_facets")])


async def test_the_runs_that_wait_for_approval_are_bounded(engine, models):
    script = models.script(lambda seen: "Done." if seen.results else ASK)
    async with engine(models.env() | {"CORTEX_MAX_WAITING": 1}) as cortex:
        cortex.write_talent("default", script.tag, approve=["list_facets"], provider="ollama")
        first = await cortex.spawn("One.")
        await cortex.until(first, "approval_requested")
        error = (await cortex.run("Two."))[-1].error
        assert (error.code, "CORTEX_MAX_WAITING" in error.error) == ("too_many_waiting", True)
        await cortex.approve(first)
        assert (await cortex.ending(first)).finish.result == "Done."
        assert await cortex.until(await cortex.spawn("Three."), "approval_requested")


async def test_ollama_is_sent_one_at_a_time_and_the_wait_is_free(engine, models):
    gate = Gate()
    script = models.script(Reply("First.", hold=gate), lambda seen: "Later.")
    async with engine(models.env() | {"OLLAMA_NUM_PARALLEL": None}) as cortex:
        cortex.write_talent("default", script.tag, provider="ollama")
        first = await cortex.spawn("One.")
        await cortex.until(first, "delta")
        later = [await cortex.spawn("More.", timeout_seconds=2) for _ in range(7)]
        for use_id in later:
            assert (await cortex.until(use_id, "info")).info.code == "waiting"
        await cortex.cancel(later.pop())
        # A run on another provider outlasts their timeouts.
        clock = models.script(Reply("Tick.", hold=Gate())).tag
        slow = await cortex.run(clock, name="generate", provider="openai", timeout_seconds=2.2)
        assert (slow[-1].error.code, len(script.requests)) == ("timeout", 1)
        gate.open()
        for use_id in later:
            events = await cortex.events(use_id)
            assert (kinds(events)[-1], len(notes(events, "waiting"))) == ("finish", 1)


async def test_a_run_says_that_it_waits_for_a_runner(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "_PATIENCE_SECONDS", 0)
    async with Engine(tmp_path / "journal") as cortex:
        told = await cortex.until(await cortex.spawn("Hello", name="generate"), "info")
    assert (told.info.code, "talent runner" in told.info.message) == ("waiting", True)


async def test_a_message_says_that_it_waits_behind_a_slow_run(engine, models, monkeypatch):
    monkeypatch.setattr(queueing, "PATIENCE_SECONDS", 0)
    script, chat = (
        models.script(Reply("Slow.", hold=Gate())),
        {"chat_id": "c", "continue_chat": True},
    )
    async with engine(models.env()) as cortex:
        first = await cortex.spawn(script.tag, provider="ollama", **chat)
        told = await cortex.until(await cortex.spawn("More.", **chat), "info")
    assert (told.info.code, first in told.info.message) == ("waiting", True)

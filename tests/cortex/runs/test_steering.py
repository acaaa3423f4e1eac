"""A steer is read, or the user is told that it was not."""

import pytest

from tests.support.events import bodies, kinds, notes
from tests.support.model_server import Call, Gate, Reply


async def test_a_steer_is_on_disk_at_once_and_outlasts_a_restart(engine, models):
    script = models.script(Reply("First.", hold=Gate()), lambda seen: seen.messages[-1][1])
    async with engine(models.env()) as cortex:
        use_id = await cortex.spawn(script.tag, provider="ollama")
        await cortex.until(use_id, "delta")
        await cortex.steer(use_id, "In French.")
        assert cortex.log(use_id)[-1]["text"] == "In French."
        await cortex.restart()
        events = await cortex.events(use_id)
    assert events[-1].finish.result.endswith("In French.")
    assert [turn.purpose for turn in bodies(events, "turn")] == ["", "steer", ""]


@pytest.mark.parametrize("ending", ["finish", "error"])
async def test_a_steer_that_no_turn_is_left_for_is_reported(engine, models, ending):
    gate = Gate()
    script = models.script(Reply("All done.", hold=gate))
    async with engine(models.env()) as cortex:
        use_id = await cortex.spawn(script.tag, provider="ollama", budget={"max_turns": 1})
        await cortex.until(use_id, "delta")
        await cortex.steer(use_id, "In French.")
        if ending == "error":
            await cortex.cancel(use_id)
        gate.open()
        events = await cortex.events(use_id)
    assert kinds(events)[-1] == ending
    assert ["'In French.'" in note for note in notes(events, "unread")] == [True]


async def test_a_run_replays_exactly_as_it_was_watched(engine, models):
    spaced, exact = '{ "facet_name" : "caf\\u00e9" }', '{"facet_name": 1.10}'
    gate = Gate()
    calls = [Call("get_facet", spaced), Call("get_facet", exact)]
    script = models.script(Reply("So", calls, hold=gate), "[]")
    async with engine(models.env()) as cortex:
        use_id = await cortex.spawn(
            script.tag, provider="openai", schema_json='{ "type": "array" }'
        )
        live = []
        async for event in cortex.runs.watch("owner", use_id):
            gate.open()
            live += [event.SerializeToString()] * bool(event.seq)
        await cortex.restart()
        replayed = await cortex.events(use_id)
    assert [event.SerializeToString() for event in replayed] == live
    assert [call.args_json for call in bodies(replayed, "tool_start")] == [
        '{"facet_name":"café"}',
        exact,
    ]

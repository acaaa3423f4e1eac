"""Secrets and broken characters reach neither an event nor the next request."""

import asyncio
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_runner.cleaning import Cleaner
from cortex_runner.model.live_text import LiveText
from tests.support.model_server import Call, Fail, Gate, Reply
from tests.support.providers import every_provider

SECRET = 'hunter2-"quoted"-secret'


@every_provider
def test_a_secret_is_masked_wherever_it_appears(cortex, models, provider):
    leak = Reply(f"It is {SECRET}.", [Call("lookup", {"word": SECRET})], thinking=SECRET, chunk=3)
    script = models.script(leak, "Done.")
    run = cortex.run(provider, script.tag, lambda call: json.dumps([SECRET]), secrets=[SECRET])
    assert run.streamed == ["It is [redacted].", "Done."]
    assert json.loads(run.of("tool_end")[0].result_json) == ["[redacted]"]
    assert "hunter2" not in str(run.responses) + json.dumps(script.requests[1].body)


def test_the_start_of_a_secret_is_held_back_until_it_proves_harmless(cortex, models):
    gate = Gate()
    script = models.script(Reply("The hunter2 is home.", chunk=11, hold=gate))
    run = cortex.start("compat", script.tag, secrets=[SECRET])
    assert run.read().events[0].delta.text == "The "
    gate.open()
    assert run.finish().streamed == ["The hunter2 is home."]


def test_a_key_that_the_provider_echoes_is_masked_in_the_error(cortex, models):
    script = models.script(Fail(401, "No such key: dummy-key"))
    error = cortex.run("compat", script.tag, secrets=["dummy-key"]).error
    assert "No such key: [redacted]" in error.error


@every_provider
def test_half_a_surrogate_pair_becomes_the_replacement_character(cortex, models, provider):
    broken = Reply("a\ud83d b", [Call("lookup", '{"word": "\\ud83d"}')])
    script = models.script(broken, Reply("\ud83c\udf75", chunk=1))
    run = cortex.run(provider, script.tag, lambda call: '["\\udc00"]')
    assert run.streamed == ["a\ufffd b", "🍵"]
    assert json.loads(run.of("tool_start")[0].args_json) == {"word": "\ufffd"}
    assert json.loads(script.requests[1].results[0].text) == ["\ufffd"]


class Events(list):
    emit = list.append


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(["abab", "ab", "a", "b", "abababab", "c", "\ud83c", "\udf75"])))
def test_however_a_text_is_split_no_secret_is_ever_on_show(pieces):
    cleaner, events = Cleaner(["abababab", "ababababc"]), Events()

    async def stream():
        live = LiveText(events, cleaner)
        for piece in pieces:
            live.write(piece)
            assert "abababab" not in live.text_so_far()
        live.settle(cleaner.text("".join(pieces)))

    asyncio.run(stream())
    shown = ""
    for event in events:
        shown = ("" if event.delta.replace else shown) + event.delta.text
    assert shown == cleaner.text("".join(pieces))

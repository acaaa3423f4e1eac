"""A model that makes the same change again and again."""

import itertools

import pytest

from cortex.v1 import runner_pb2 as pb
from tests.support.model_server import Call, Reply

SEND = Call("send", {"to": "Ada", "text": "Hi"})
SAME = Call("send", '{"text": "Hi", "to": "Ada"}')


@pytest.fixture
def run(cortex, models):
    def run(turns, results=None, read_only=False, **options):
        """The run, and how many calls were really made."""
        script = models.script(*(Reply(calls=calls) for calls in turns), "Done.")
        bindings = [
            pb.ToolBinding(name=n, hosted=True, read_only=read_only) for n in ("send", "edit")
        ]
        results = results or itertools.repeat('"sent"')
        done = cortex.run(
            "compat",
            script.tag,
            lambda call: next(results),
            tools=("send", "edit"),
            bindings=bindings,
            **options,
        )
        return done, sum(ask.HasField("run_tool") for ask in done.asks)

    return run


def test_after_three_the_model_is_told_and_may_still_answer(run):
    done, made = run([[SEND], [SAME], [SEND], [SAME]])
    assert (done.result, made) == ("Done.", 3)
    assert "3 times" in done.of("tool_end")[-1].result_json


@pytest.mark.parametrize(
    ("turns", "expected"),
    [([[SEND]] * 25, 3), ([[SEND] * 25] * 2, 3), ([[SEND], [Call("edit")]] * 9, 7)],
)
def test_a_model_that_insists_ends_the_run(run, turns, expected):
    done, made = run(turns)
    assert (done.error.code, made) == ("loop", expected)


@pytest.mark.parametrize(
    ("turns", "options"),
    [
        ([[SEND] * 6], {"results": map(str, itertools.count())}),
        ([[SEND]] * 6, {"read_only": True}),
        ([[SEND]] * 6, {"allow_repeats": True}),
        ([[Call("edit", {"line": n}), SEND] for n in range(6)], {}),
    ],
    ids=["other results", "read-only", "switched off", "new changes between"],
)
def test_other_repeats_are_let_be(run, turns, options):
    done, made = run(turns, **options)
    assert (done.result, made) == ("Done.", sum(map(len, turns)))


def test_a_resumed_run_goes_on_counting(run, cortex, models):
    done, _ = run([[SEND]] * 3)
    history, script = done.history[:-1], models.script(Reply(calls=[SEND]), "Done.")
    history[0].turn.text = script.tag
    bindings = [pb.ToolBinding(name="send", hosted=True)]
    again = cortex.run("compat", history, tools=("send",), bindings=bindings)
    assert [call.is_error for call in again.of("tool_end")] == [True]

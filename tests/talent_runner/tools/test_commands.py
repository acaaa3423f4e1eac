"""Command tools, through a real runner."""

import asyncio
import json

import psutil
import pytest

from cortex.v1 import runner_pb2 as pb
from cortex.v1.event_pb2 import ToolCall
from cortex_runner.cleaning import Cleaner
from cortex_runner.tools.argv import fill
from cortex_runner.tools.command import MAX_OUTPUT_BYTES, run_command
from cortex_runner.tools.failure import ToolFailure
from tests.support.model_server import Call, Reply
from tests.support.processes import is_gone
from tests.support.service import running
from tests.support.waiting import wait_until
from tests.talent_runner.stand_in import StandIn

FIELDS = {
    "word": {"type": "string"},
    "n": {"type": "number"},
    "signed": {"type": "integer", "minimum": -9},
    "many": {"type": "array"},
    "flag": {"enum": ["-a", "-b"]},
    "usual": {"default": 7},
}
SCHEMA = json.dumps({"type": "object", "properties": FIELDS})
LEAVE_A_CHILD = "sleep 600 & echo $! >&2; "


def start(cortex, models, script, args="{}", *, calls=1, read_only=True, secrets=(), **fields):
    tool = pb.CommandTool(argv=["sh", "-c", script], parameters_json=SCHEMA, **fields)
    binding = pb.ToolBinding(name="lookup", read_only=read_only, command=tool)
    steps = models.script(Reply(calls=[Call("lookup", args) for _ in range(calls)]), "Done.")
    return cortex.start("compat", steps.tag, bindings=[binding], secrets=secrets)


def result(run):
    assert run.finish().result == "Done."
    return json.loads(run.of("tool_end")[0].result_json)


def child_of(run):
    while not run.of("info"):
        run.read()
    return int(run.of("info")[0].message.removeprefix("lookup: "))


@pytest.mark.parametrize(
    ("template", "args", "words"),
    [
        (["{word}"], '{"word": "a b; $(c) {n}", "n": 1}', ["a b; $(c) {n}"]),
        (["{n}"], '{"n": 9007199254740993}', ["9007199254740993"]),
        (["{n}"], '{"n": 0.10000000000000000001}', ["0.10000000000000000001"]),
        (["--word={word}", "--n={n}", "{usual}"], '{"word": "-x"}', ["--word=-x", "7"]),
        (["--", "{word}"], '{"word": "-x"}', ["--", "-x"]),
        (["{flag}", "{signed}"], '{"flag": "-a", "signed": -2}', ["-a", "-2"]),
        (["{many}", "{print $1}"], '{"many": ["a", 1, true]}', ["a", "1", "true", "{print $1}"]),
    ],
)
def test_values_become_arguments_as_they_are(template, args, words):
    assert fill(["program", *template], SCHEMA, args) == ["program", *words]


@pytest.mark.parametrize(
    ("template", "args", "reason"),
    [
        (["{word}"], {"word": "--help"}, "for an option"),
        (["{n}"], {"n": -9}, "for an option"),
        (["{many}"], {"many": ["a", "-b"]}, "for an option"),
        (["{word}-x"], {"word": ""}, "for an option"),
        (["-o", "{n}", "{word}"], {"word": "a"}, "-o needs a value"),
        (["{word}"], {"word": "a\0"}, "NUL"),
        ([], {"n": "1"}, "n: '1' is not of type 'number'"),
    ],
)
def test_a_value_that_could_be_mistaken_is_refused(template, args, reason):
    with pytest.raises(ToolFailure, match=reason):
        fill(["program", *template], SCHEMA, json.dumps(args))


def test_arguments_arrive_exactly_on_standard_input(cortex, models):
    args = {"n": 9007199254740993, "word": "é" * 100_000}
    assert result(start(cortex, models, "cat", args)) == args
    assert result(start(cortex, models, "echo 1.10", args)) == "1.10\n"


def test_a_command_gets_the_runs_variables_and_no_key(cortex, models, tmp_path):
    shown = result(start(cortex, models, "env; pwd", env={"MOOD": "calm"}, cwd=str(tmp_path)))
    assert {"MOOD=calm", str(tmp_path)} <= set(shown.splitlines())
    assert "OPENAI" not in shown


def test_a_command_that_changes_things_waits_for_its_permit(cortex, models, tmp_path):
    run = start(cortex, models, "cat note", read_only=False, cwd=str(tmp_path))
    [ask] = run.until_asked()
    assert ask.permit == run.of("tool_start")[0].call_id
    # A whole other run goes by, in which a command that had not waited would have failed.
    result(start(cortex, models, "true"))
    (tmp_path / "note").write_text("permitted")
    run.reply(ask)
    assert result(run) == "permitted"


def test_a_silent_failure_is_an_error_result(cortex, models):
    run = start(cortex, models, "exit 4")
    assert result(run) == {"error": "The command exited with status 4."}
    assert run.of("tool_end")[0].is_error


def test_stderr_becomes_a_bounded_number_of_clean_notes(cortex, models):
    script = "(printf %01995d 0; echo $KEY; seq 50000) >&2; exit 1"
    run = start(cortex, models, script, env={"KEY": "very-secret"}, secrets=["very-secret"])
    assert result(run)["stderr"].endswith("50000")
    notes = [info.message for info in run.of("info")]
    assert (len(notes), notes[1]) == (101, "lookup: 1")
    assert notes[0].endswith("0[reda… [cut]")


def test_one_long_line_is_cut_with_a_mark(cortex, models):
    shown = result(start(cortex, models, "head -c 3000000 /dev/zero | tr '\\0' x"))
    assert shown.endswith("x… [cut: the whole result is 3000002 bytes]")


@pytest.mark.parametrize("ending", ["exit", "timeout", "cancel"])
def test_the_whole_process_group_ends(cortex, models, ending):
    script = LEAVE_A_CHILD + ("echo left" if ending == "exit" else "wait")
    run = start(cortex, models, script, timeout_seconds=1 if ending == "timeout" else 600)
    child = child_of(run)
    if ending == "cancel":
        run.call.cancel()
        run.hang_up()
    else:
        assert ("left" if ending == "exit" else "timed out after 1 s") in str(result(run))
    wait_until(lambda: is_gone(child))


def test_a_lone_runner_starts_many_commands_and_takes_them_with_it_when_killed(models):
    with running("cortex_runner", GRPC_ENABLE_FORK_SUPPORT="1") as runner:
        cortex, process = StandIn(runner, models), psutil.Process(runner.process.pid)
        held = start(cortex, models, LEAVE_A_CHILD + "wait")
        child, before = child_of(held), process.num_fds()
        runs = [start(cortex, models, "echo hi", calls=10) for _ in range(5)]
        ends = [end.result_json for run in runs for end in run.finish().of("tool_end")]
        assert ends == ['"hi\\n"'] * 50
        assert process.num_fds() < before + 20
        assert not is_gone(child)
        process.kill()
        wait_until(lambda: is_gone(child))
        held.hang_up()


def test_only_the_start_of_a_flood_is_kept(own_reaper):
    tool = pb.CommandTool(argv=["sh", "-c", "yes | head -c 50000000"])
    text = asyncio.run(run_command(tool, ToolCall(), 60, Cleaner([]), print))
    assert json.loads(text)[MAX_OUTPUT_BYTES:] == "… [cut: the output was 50000000 bytes]"

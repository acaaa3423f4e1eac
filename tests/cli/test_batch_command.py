"""`cortex batch`, and the lines of its file."""

import json
import signal
import subprocess

import pytest

from cortex import Request
from cortex_cli.batch_file import BadLine, read_requests
from cortex_cli.failures import UsageError
from tests.cli.terminal import Terminal
from tests.support.mesh import CORTEX, DEADLINE
from tests.support.model_server import Gate, Reply

BARE = "--name", "generate", "--provider", "compat", "--model", "m"


def results(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def save(tmp_path, *values):
    path = tmp_path / "requests.jsonl"
    path.write_text("".join(json.dumps(value) + "\n" for value in values))
    return path


@pytest.mark.parametrize(
    "fields",
    [
        {"max_output_tokens": 5, "schema": {"type": "array"}, "tools": ["a"], "day": 20260511},
        {"maxOutputTokens": "5", "schemaJson": '{"type": "array"}', "tools": {"allow": ["a"]}}
        | {"day": "20260511", "event": "request", "ts": 1, "model": None},
    ],
)
def test_fields_may_be_spelled_as_in_a_log_or_as_in_protobufs_json(fields):
    wanted = Request(
        max_output_tokens=5, schema_json='{"type": "array"}', tools={"allow": ["a"]}, day="20260511"
    )
    assert list(read_requests(json.dumps(fields))) == [(1, wanted)]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("Hello", "Not JSON at column 1"),
        ('{"temperature": NaN}', "NaN is not JSON"),
        ("7", "Not a request"),
        ('{"promt": "x"}', "Did you mean 'prompt'?"),
        ('{"tier": "high"}', "tier: "),
        ('{"prompt": "a", "prompt": "b"}', "appears twice"),
        ('"\\ud800"', "prompt: "),
        ('{"env": "KEY=hunter22"}', "env: write an object"),
    ],
)
def test_a_bad_line_names_its_cause_and_spares_the_next(line, said):
    (number, bad), good = read_requests(f'\n{line}\n"a\u2028b"\n')
    assert (number, type(bad)) == (2, BadLine)
    assert said in str(bad)
    assert good == (3, Request(prompt="a\u2028b"))


def test_indented_json_is_refused_whole():
    with pytest.raises(UsageError, match="jq -c"):
        list(read_requests(json.dumps(["a", "b"], indent=2)))


def test_results_keep_their_line_numbers_and_fresh_runs_all_again(mesh, models, tmp_path):
    script = models.script("Thé.", "Again.")
    path = tmp_path / "windows.jsonl"
    path.write_text(f'oops\r\n\r\n"{script.tag}"\r\n', "utf-16")
    done = mesh.cli("batch", path, *BARE)
    assert done.returncode == 1
    assert [(r["line"], r["error_code"], r["result"]) for r in results(done)] == [
        (1, "bad_line", ""),
        (3, "", "Thé."),
    ]
    assert "line 1: Not JSON" in done.stderr
    again = mesh.cli("batch", "-", *BARE, "--new-label", input=f'"{script.tag}"')
    assert (again.returncode, results(again)[0]["result"]) == (0, "Again.")


@pytest.mark.parametrize(("sig", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_batch_resumes_without_a_second_call(mesh, models, tmp_path, sig, status):
    gate = Gate()
    script = models.script("one", Reply("two", hold=gate), "three")
    path = save(tmp_path, *(f"{n} {script.tag}" for n in range(3)))
    args = "batch", str(path), *BARE, "--concurrency", "1"
    with subprocess.Popen([CORTEX, *args], env=mesh.env, stdout=subprocess.DEVNULL) as first:
        try:
            gate.wait_reached(DEADLINE)
            first.send_signal(sig)
            assert first.wait(DEADLINE) == status
        finally:
            gate.open()
    found = [(r["result"], r["reused"]) for r in results(mesh.cli(*args))]
    assert found == [("one", True), ("two", True), ("three", False)]
    assert len(script.requests) == 3


def test_a_terminal_shows_progress_while_an_earlier_line_waits(mesh, models, tmp_path):
    gate = Gate()
    path = save(tmp_path, models.script(Reply("slow", hold=gate)).tag, models.script("quick").tag)
    with Terminal(mesh.env, "batch", str(path), *BARE) as terminal:
        terminal.wait_for("1/2")
        gate.open()
        assert terminal.wait() == 0
    assert "2 completed" in terminal.text

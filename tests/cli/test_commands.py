"""The commands that list, search and call, and what all commands share."""

import json
import signal
import subprocess
import sys
from importlib import metadata

import pytest

from cortex import RunInfo, TalentInfo
from cortex.discovery import read_mesh
from tests.support.mesh import CORTEX, DEADLINE, Mesh
from tests.support.waiting import wait_until


@pytest.fixture
def idle(needs_mesh, tmp_path):
    """A journal with no mesh on it."""
    return Mesh(tmp_path / "journal")


@pytest.fixture(scope="module")
def walrus(mesh):
    """The path of a transcript that alone mentions a walrus."""
    root = mesh.journal / "chronicle" if (mesh.journal / "chronicle").is_dir() else mesh.journal
    path = root / "20200102" / "090000_300" / "audio.jsonl"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"start": "00:00:01", "text": "A walrus [b]sang\x1b[2J."}) + "\n")
    return str(path.relative_to(mesh.journal))


def printed(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_help_imports_nothing_slow(idle):
    command = [sys.executable, "-X", "importtime", "-m", "cortex_cli", "--help"]
    done = subprocess.run(command, env=idle.env, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"openai", "anthropic", "google", "grpc", "pydantic", "rich", "structlog"}
    assert "search" in done.stdout


def test_a_piped_run_imports_neither_an_sdk_nor_what_only_services_need(mesh):
    done = mesh.cli("run", "tea", "--provider=offline", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "grpc" in imported
    assert not imported & {"openai", "anthropic", "google.genai", "pydantic_settings", "rich"}


def test_version_is_the_distributions(idle):
    assert idle.cli("--version").stdout == f"cortex {metadata.version('cortex-mesh')}\n"


def test_runs_are_listed_with_every_key_and_real_numbers(mesh, models):
    script = models.script("One.", "Two.")
    ids = [mesh.run(script.tag, provider="anthropic", chat_id=script.tag)[0].use_id for _ in "12"]
    runs = printed(mesh.cli("runs", "--chat-id", script.tag, "--json"))
    assert [run["use_id"] for run in runs] == ids[::-1]
    assert set(runs[0]) == set(RunInfo.DESCRIPTOR.fields_by_name) - {"result"}
    assert runs[0]["ts"] > 0
    assert runs[0]["usage"]["total_tokens"] > runs[0]["usage"]["cached_tokens"] == 0
    _, row = mesh.cli("runs", "--chat-id", script.tag, "--limit", 1).stdout.splitlines()
    assert {ids[1], "default", "completed", script.tag} <= set(row.split())
    assert printed(mesh.cli("runs", "--chat-id", "no-such-chat", "--json")) == []


def test_shared_options_work_before_and_after_the_command(mesh, idle):
    before = printed(idle.cli("--json", "--journal", mesh.journal, "talents"))
    assert before == printed(idle.cli("talents", "--address", mesh.address, "--json"))
    default = next(talent for talent in before if talent["name"] == "default")
    assert set(default) == set(TalentInfo.DESCRIPTOR.fields_by_name)
    assert (default["type"], default["problems"]) == ("cogitate", [])
    assert not list(idle.journal.iterdir())


def test_a_private_mesh_reads_extra_talents_and_reports_broken_ones(idle, tmp_path):
    for name, text in ("mine", "Be kind."), ("broken", '---\n{"title": \n---\nBody'):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.md").write_text(text)
    done = idle.cli("--talents", tmp_path / "mine", "talents", "--talents", tmp_path / "broken")
    assert done.returncode == 0, done.stderr
    assert {"default", "mine", "broken"} <= {line.split()[0] for line in done.stdout.splitlines()}
    assert "broken.md" in done.stderr
    assert read_mesh(idle.journal) is None


def test_search_shows_passages_with_their_sources(mesh, walrus):
    [item] = printed(mesh.cli("search", "walrus", "--day", "2020-01-02", "--json"))
    assert (item["source"], item["day"]) == (walrus, "20200102")
    assert isinstance(item["score"], float)
    text = mesh.cli("search", "singing", "walrus", "--limit", 1).stdout
    assert text.startswith(walrus)
    assert "A walrus [b]sang" in text
    assert "\x1b" not in text


def test_a_tool_is_called_by_module_and_command_or_by_its_name(mesh, walrus):
    found = printed(mesh.cli("call", "journal", "search", "walrus", "--limit", 1))
    assert walrus in json.dumps(found)
    assert found == printed(mesh.cli("call", "--json", "search_journal", "--limit=1", "walrus"))
    facet = next(mesh.journal.glob("facets/*/facet.json"))
    described = printed(mesh.cli("call", "facets", "get", facet.parent.name))
    assert json.loads(facet.read_bytes())["title"] in str(described)


def test_call_lists_and_explains_the_tools(mesh):
    assert "cortex call facets get FACET_NAME" in mesh.cli("call").stdout
    assert {tool["module"] for tool in printed(mesh.cli("call", "facets", "--json"))} == {"facets"}
    assert "\n    --limit" in mesh.cli("call", "journal", "search", "--help").stdout


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["run", "hi", "--name", "defualt", "--json"], "Did you mean 'default'"),
        (["run", "hi", "--tier", "9" * 20], "tier"),
        (["run", "hi", "--env", "=x"], "KEY=VALUE"),
        (["run", "\udcff"], "prompt: is not valid UTF-8"),
        (["watch", "12345"], "12345"),
        (["runs", "--journal", __file__], "is a file"),
        (["call", "jurnal", "search"], "Did you mean 'journal'"),
        (["call", "facets", "fetch"], "cortex call facets get"),
        (["call", "facets", "get"], "Missing argument FACET_NAME"),
        (["serve", "memry"], "Did you mean 'memory'"),
        (["up", "--address", "nonsense"], "HOST:PORT"),
    ],
)
def test_a_mistake_exits_2_and_says_what_is_wrong(mesh, words, complaint):
    done = mesh.cli(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr
    assert "Traceback" not in done.stderr


def test_an_address_with_no_mesh_exits_1(idle, dead_address):
    done = idle.cli("runs", env={"CORTEX_ADDRESS": dead_address})
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error: Cannot reach Cortex")


def test_a_named_journal_wins_over_the_address_variable(mesh, dead_address):
    done = mesh.cli("runs", "--journal", mesh.journal, env={"CORTEX_ADDRESS": dead_address})
    assert (done.returncode, done.stderr.count("error")) == (0, 0)


def test_status_and_detach_never_start_a_mesh(idle):
    status = idle.cli("status", "--json")
    assert status.returncode == 1
    assert json.loads(status.stdout)["services"]["cortex"]["healthy"] is False
    detached = idle.cli("run", "hi", "--detach")
    assert detached.returncode == 2
    assert "cortex up" in detached.stderr
    assert not list(idle.journal.iterdir())


@pytest.mark.parametrize(
    ("words", "services"),
    [(["up", "--port", "0"], 4), (["serve", "cortex", "--address", "127.0.0.1:0"], 1)],
)
def test_up_and_serve_are_healthy_until_ctrl_c(idle, words, services):
    # The siblings of a lone Cortex would otherwise be sought on their default ports.
    siblings = {f"CORTEX_{n}_ADDRESS": "127.0.0.1:0" for n in ("RUNNER", "MEMORY", "COGNITION")}
    with subprocess.Popen([CORTEX, *words], env=idle.env | siblings) as process:
        try:
            wait_until(lambda: (info := read_mesh(idle.journal)) and info.state == "running")
            wait_until(lambda: idle.cli("status").returncode == 0)
            assert idle.cli("status").stdout.count("healthy") == services
            process.send_signal(signal.SIGINT)
            assert process.wait(DEADLINE) == 0
        finally:
            process.kill()

"""Runs the fenced examples of the README and docs, a page at a time, against a mesh of its own."""

import contextlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from unittest import mock

import pytest
import typer
from typer.testing import CliRunner

from cortex_cli.app import app
from cortex_cli.failures import reported
from cortex_server.config.file import ConfigFile
from cortex_server.parsing.section import unknown_keys
from cortex_server.talents.reading import read_talent
from tests.conftest import copy_sample_journal
from tests.contracts.test_protos import BUF
from tests.support.importing import chatgpt_export, zipped
from tests.support.mesh import DEADLINE, Mesh
from tests.support.model_server import ModelServer

from .manual import PAGES, README, blocks, commands, name_of, shows

# Commands that are not run, by how they start. A `cortex` command among them must still parse.
LEFT_OUT = {
    "installs or builds": r"make |git clone |(\S*/)?pip |apt-get |npm |go ",
    "sets up a Whisper server": r"micromamba |\S*/hf |.*convert_whisper|\S*/whisper-",
    "needs a cluster or a container engine": r"kubectl |docker |cortex migrate ",
    "is a test or a benchmark": r"(\S*/)?(pytest |python -m benchmarks|py-spy )",
    "only prepares the shell": r"cd |\. |export |openssl ",
    "serves until it is stopped": r"cortex (up|serve)\b",
    "is interactive": r"cortex (chat\b|memory forget --everything)",
    "needs an optional extra": r"cortex run --provider claude-code ",
    "needs a mesh with sign-in": r"grpcurl .*Bearer ",
}
# Output, diagrams and queries.
NOT_CODE = {"", "text", "promql", "mermaid"}
TESTED_ELSEWHERE = {("docs/operate/kubernetes.md", "yaml"): "tests/k8s/test_manifests.py"}

CONFIG_SECTIONS = {"env", "identity", "agent", "providers", "commands", "mcpServers", "imports"}
# The files that examples take for granted.
FILES = {
    "question.txt": "When is the launch?",
    "draft.md": "---\ntitle: Draft\nprovider: antropic\n---\nBe brief.\n",
    "Call 2026-03-04 09.30.vtt": "WEBVTT\n\n00:00.000 --> 04:58.000\nHello.\n\n"
    "05:00.000 --> 06:04.000\nGoodbye.\n",
    "vault/2026-03-02.md": "Sowed the beans.",
    "../notes/2026-03-03.md": "Watered them.",
    "vault/.obsidian/app.json": "{}",
}
EXPORT = {
    "conversations.json": chatgpt_export(dict.fromkeys("ab", ("Hi", "Hello"))),
    "user.json": "{}",
}
ADDRESS = re.compile(r"\b(?:localhost|127\.0\.0\.1):(\d+)")


@pytest.fixture(scope="module")
def reader(needs_mesh, tmp_path_factory):
    """Not the shared mesh, because examples change settings, facets and memory."""
    journal = copy_sample_journal(tmp_path_factory.mktemp("manual"))
    for name, text in FILES.items():
        (journal / name).parent.mkdir(parents=True, exist_ok=True)
        (journal / name).write_text(text)
    (journal / "chatgpt-export.zip").write_bytes(zipped(EXPORT))
    with ModelServer() as models:
        # It is text, and also fits the schemas of the examples and of the `facets` talent.
        models.default = "[]"
        # `cortex doctor` looks for it.
        models.ollama_models = [*models.ollama_models, "qwen3.5:9b"]
        with Mesh(journal, models.env() | {"CORTEX_SCHEDULES": "off"}, gateway=True) as mesh:
            yield Reader(mesh)


def test_the_readmes_grpcurl_calls_answer_the_question(reader):
    """First, while the journal is as a new reader has it."""
    entered = [command for block in blocks(README) for command in commands(block.text)]
    with reader.at_the_journal():
        *_, watched = (reader.enter(each) for each in entered if each.startswith("grpcurl "))
    assert "2 June" in watched.partition('"finish"')[2]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_the_examples_work(page, reader):
    with reader.at_the_journal():
        for block in blocks(page):
            if block.language in NOT_CODE or (name_of(page), block.language) in TESTED_ELSEWHERE:
                continue
            getattr(reader, f"try_{block.language}")(block)


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("cortex runs --colour", "colour"),
        ("cortex up --prot 1", "prot"),
        ("cortex call facets get nowhere", "nowhere"),
        ("curl localhost:2468/nowhere", "404"),
        ("curl localhost:0/health", "no service"),
        ("true", "LEFT_OUT"),
    ],
)
def test_a_wrong_example_fails(command, complaint, reader):
    with reader.at_the_journal(), pytest.raises(Exception, match=complaint):
        reader.enter(command)


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("run 1798133731113 …\n", "run 1800000000000 ended\nwell", True),
        ("a  127.0.0.1:2468   6462  up\n", "a   127.0.0.1:40001  77  up\n", True),
        ("run 1798133731113\n", "run none\n", False),
        ("3 runs\n", "4 runs\n", False),
        ("first\n…\nlast\n", "last\nmiddle\nfirst\n", False),
        ("a.c\n", "abc\n", False),
    ],
)
def test_shown_output_may_differ_only_in_ids_ports_and_gaps(shown, printed, same):
    assert shows(shown, printed) == same


class Reader:
    """Does what an example says. There is a `try_` method for each language of a fence."""

    def __init__(self, mesh):
        self.mesh = mesh
        self.addresses = {"50051": mesh.address, "2468": mesh.address_of("gateway")}
        self.use_id = mesh.run("When is the launch?")[0].use_id

    @contextlib.contextmanager
    def at_the_journal(self):
        environment = mock.patch.dict(os.environ, self.mesh.env, clear=True)
        with environment, contextlib.chdir(self.mesh.journal):
            yield

    def try_sh(self, block):
        for command in commands(block.text):
            self.enter(command)

    def try_console(self, block):
        text = block.text.replace("\\\n", " ")
        for exchange in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, shown = exchange.partition("\n")
            printed = self.enter(command, may_fail=bool(shown))
            assert shows(shown, printed), f"{command}\n{printed}"

    def try_python(self, block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(self._localise(block.text), {"__name__": "__main__"})
        assert shows(block.output, printed.getvalue()), printed.getvalue()

    def try_json(self, block):
        lines = block.text.splitlines()
        is_json_lines = all(line[0] == "{" and line[-1] == "}" for line in lines)
        value, *_ = map(json.loads, lines if is_json_lines else [block.text])
        if CONFIG_SECTIONS & set(value):
            path = self.mesh.journal / "example.json"
            path.write_text(block.text)
            file = ConfigFile(path)
            assert not file.problems
            assert not list(unknown_keys(file.current()))
            assert not file.current().tools.problems

    def try_toml(self, block):
        assert tomllib.loads(block.text)

    def try_markdown(self, block):
        """A talent, which is saved if the page says where."""
        self._load_talent(block.text)
        if named := re.search(r"config/talent/([\w-]+)\.md", block.lead):
            self.mesh.write_talent(named[1], block.text)
            self.enter(f"cortex talents check {named[1]}")

    def try_yaml(self, block):
        self._load_talent(f"---\n{block.text}---\nBe brief.\n")

    def _load_talent(self, text):
        path = self.mesh.journal / "example.md"
        talent, _ = read_talent("example", path, {path: text.encode()}.get)
        assert not talent.problems

    def enter(self, command, may_fail=False):
        """Run one shell command, and return what it printed."""
        bare = re.sub(r"^(\w+=\S+\s+)+", "", command)
        if any(re.match(start, bare) for start in LEFT_OUT.values()):
            if found := re.search(r"(?:^|\$\()cortex ([^)]*)", bare):
                _parse(shlex.split(found[1].removesuffix(" &")))
            return ""
        command = self._localise(command)
        words = shlex.split(command)
        match words[0]:
            case "cortex" if not {"<", ">", "|"} & set(words):
                status, output = _in_this_process(words[1:])
            case "grpcurl":
                status, output = self._grpcurl(words[1:])
            case "curl":
                status, output = self._curl(command)
            case "cortex" | "cat" | "jq":
                status, output = _in_a_shell(command)
            case _:
                raise AssertionError(f"Teach this test to run it, or add it to LEFT_OUT: {command}")
        assert status == 0 or may_fail, f"{command}\n{output}"
        return output

    def _localise(self, text):
        """Put this mesh's addresses, journal and run in place of the example's."""

        def ours(found):
            assert found[1] in self.addresses, f"This mesh has no service for {found[0]}."
            return self.addresses[found[1]]

        text = re.sub(r"--journal \S+", f"--journal {self.mesh.journal}", ADDRESS.sub(ours, text))
        text = re.sub(r'journal="[^"]*"', f'journal="{self.mesh.journal}"', text)
        return text.replace("USE_ID", self.use_id)

    def _grpcurl(self, words):
        """The same call over reflection by `buf curl`, which installs from PyPI."""
        *options, address, method = words
        assert address == self.mesh.address
        options.remove("-plaintext")
        command = [str(BUF), "curl", "--protocol=grpc", "--http2-prior-knowledge", *options]
        status, output = _in_a_shell(shlex.join([*command, f"http://{address}/{method}"]))
        # grpcurl prints the protos' own names.
        output = re.sub(r'^( *"\w+": ) *', _in_snake_case, output, flags=re.MULTILINE)
        if spawned := re.search(r'"use_id": "(\d+)"', output):
            self.use_id = spawned[1]
        assert '"error": {' not in output, output
        return status, output

    def _curl(self, command):
        assert self.addresses["2468"] in command, f"It must call the gateway: {command}"
        command = command.replace("curl", "curl -sS --fail", 1)
        if not command.endswith("&"):
            return _in_a_shell(command)
        _require("curl")
        with subprocess.Popen(shlex.split(command)[:-1], stdout=subprocess.PIPE) as stream:
            first = stream.stdout.readline().decode()
            stream.kill()
        return int(not first), first


def _in_snake_case(found):
    return re.sub(r"[A-Z]", r"_\g<0>", found[1]).lower()


def _parse(words):
    command, context = typer.main.get_command(app), None
    while words and words[0] in getattr(command, "commands", {}):
        context = typer.Context(command, parent=context)
        command = command.commands[words.pop(0)]
    assert not hasattr(command, "commands"), f"There is no such command: {words}"
    command.make_context("cortex", words, parent=context)


def _in_this_process(words):
    """A process for each command would take half a second."""
    with CliRunner().isolation() as (_, _, both), pytest.raises(SystemExit) as leaving:
        try:
            with reported():
                app(words, prog_name="cortex")
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            output = both.getvalue().decode()
    return leaving.value.code, output


def _in_a_shell(command):
    for program in re.findall(r"(?:^|\| )(curl|jq) ", command):
        _require(program)
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    return done.returncode, done.stdout + done.stderr


def _require(program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")

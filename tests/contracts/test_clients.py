"""The TypeScript and Go clients: generated afresh, compiled, and run against real meshes."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from cortex.v1.cortex_pb2 import GetRunRequest
from cortex.v1.event_pb2 import Event
from scripts import generate_clients
from scripts.generate_clients import GO_MODULE, ROOT, MissingTool
from tests.support.mesh import DEADLINE, Mesh, clean_env
from tests.support.model_server import Fail

DEBIAN_GOPATH = Path("/usr/share/gocode")
# Version 1.3 of this package, Debian's default, lacks the file, and panics on a `oneof`.
DEBIAN_PROTOBUF = DEBIAN_GOPATH / "src/github.com/golang/protobuf/proto/wire.go"


def generated(language, folder):
    built = shutil.ignore_patterns("node_modules", "dist")
    shutil.copytree(ROOT / "clients" / language, folder, ignore=built)
    try:
        generate_clients.LANGUAGES[language](folder)
    except MissingTool as error:
        pytest.skip(str(error))
    return folder


def succeed(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def typescript(tmp_path_factory):
    client = generated("typescript", tmp_path_factory.mktemp("typescript") / "client")
    (client / "node_modules").symlink_to(ROOT / "clients/typescript/node_modules")
    succeed(client / "node_modules/.bin/tsc", cwd=client)
    return [shutil.which("node"), client / "dist/example.js"]


@pytest.fixture(scope="module")
def go(pytestconfig):
    """Built on Debian's libraries, which need no network."""
    grpc = DEBIAN_GOPATH / "src/google.golang.org/grpc"
    if not (shutil.which("go") and grpc.is_dir() and DEBIAN_PROTOBUF.exists()):
        pytest.skip("needs Go and the Debian packages that docs/api/typescript-and-go.md names")
    # Go's build cache goes by path, so the folder is the same every time.
    gopath = pytestconfig.cache.mkdir("go")
    shutil.rmtree(gopath)
    generated("go", gopath / "src" / GO_MODULE)
    env = {"GO111MODULE": "off", "GOPATH": f"{gopath}:{DEBIAN_GOPATH}"}
    build = ["go", "build", "-o", gopath / "example", f"{GO_MODULE}/example"]
    succeed(*build, cwd=gopath, env=os.environ | env)
    return [gopath / "example"]


@pytest.fixture(params=["typescript", "go"])
def example(request, tmp_path):
    command = request.getfixturevalue(request.param)

    def run(mesh, *prompts, token=None):
        env = clean_env(tmp_path, {"CORTEX_ADDRESS": mesh.address, "CORTEX_TOKEN": token})
        return subprocess.run(
            [*command, *prompts], env=env, capture_output=True, encoding="utf-8", timeout=DEADLINE
        )

    return run


@pytest.fixture(scope="module")
def guarded(needs_mesh, tmp_path_factory):
    with Mesh(tmp_path_factory.mktemp("guarded"), {"CORTEX_AUTH": "dev"}) as mesh:
        yield mesh


def test_an_example_spawns_watches_and_chats_in_one_session(example, mesh, models):
    answers = ["Thé 🍵", "At four.", "In the garden."]
    script = models.script(*answers)
    done = example(mesh, *(f"{word} {script.tag}" for word in ("Quoi, déjà?", "When?", "Where?")))
    assert done.returncode == 0, done.stderr

    printed = re.findall(r"^run (\d+) at (\d+): (.*)$", done.stdout, re.MULTILINE)
    assert [answer for _, _, answer in printed] == answers
    runs = [mesh.stub.GetRun(GetRunRequest(use_id=use_id)) for use_id, _, _ in printed]
    assert [int(ts) for _, ts, _ in printed] == [run.last_ts for run in runs]
    assert runs[0].prompt.startswith("Quoi, déjà?")
    assert len({run.session_id for run in runs}) == 1


def test_an_example_fails_when_its_run_does(example, mesh, models):
    script = models.script(Fail(400, "No such teapot."))
    done = example(mesh, f"Tea? {script.tag}")
    assert (done.returncode, done.stdout) == (1, "")
    assert "No such teapot." in done.stderr


def test_an_example_signs_every_call_with_its_token(example, guarded):
    refused = example(guarded, "Hello")
    assert refused.returncode == 1
    assert "unauthenticated" in refused.stderr.lower()

    done = example(guarded, "Hello", "Again", token=guarded.cli("token", "ada").stdout.strip())
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"^run \d+ at ", done.stdout, re.MULTILINE)) == 2


def test_typescript_keeps_64_bit_numbers_exact(typescript):
    node, example = typescript
    program = """
        import { Event } from "cortex-mesh/event";
        const event = Event.decode(Buffer.from(process.argv[1], "hex"));
        event.ts += 2n;
        console.log(Buffer.from(Event.encode(event).finish()).toString("hex"));
    """
    event = Event(ts=2**53 + 1, finish={"usage": {"total_tokens": 2**63 - 1}})
    sent = event.SerializeToString().hex()
    answer = succeed(node, "--input-type=module", "-e", program, sent, cwd=example.parents[1])
    event.ts += 2
    assert Event.FromString(bytes.fromhex(answer)) == event


def test_the_generator_names_each_missing_tool(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert re.search("needs Node.js.*\n.*needs protoc-gen-go", generate_clients.main([]))
    assert "Choose from: typescript, go" in generate_clients.main(["rust"])

"""Real servers, each started when a test first asks for it, and one mesh that reaches them."""

import tempfile
from pathlib import Path

import pytest

from tests.real.routes import ROUTES
from tests.real.servers import LlamaServer, Ollama, WhisperServer, installed, quantize
from tests.support.marks import Marks
from tests.support.mesh import Mesh


@pytest.fixture(scope="session")
def scratch():
    """A folder for weights, which are too large to keep as pytest keeps its own folders."""
    with tempfile.TemporaryDirectory(prefix="cortex-real-") as folder:
        yield Path(folder)


@pytest.fixture(scope="session")
def ollama(scratch):
    with Ollama(scratch) as server:
        server.create_models()
        yield server


@pytest.fixture(scope="session")
def gguf(ollama, scratch):
    """The model as llama.cpp reads it. Ollama converts it, which saves installing PyTorch."""
    return quantize(installed("llama.cpp", "llama-quantize"), ollama.gguf(), scratch / "smol.gguf")


@pytest.fixture(scope="session")
def llama_server(scratch, gguf):
    with LlamaServer(scratch, gguf) as server:
        yield server


@pytest.fixture(scope="session")
def whisper_server(scratch):
    with WhisperServer(scratch) as server:
        yield server


@pytest.fixture(scope="session")
def real_mesh(needs_mesh, tmp_path_factory):
    """Its talent `plain` has no tools. Told "Save stone.", `saver` calls its tool `save`."""
    env = {"CORTEX_SCHEDULES": "off", "CORTEX_RETRY_FIRST_SECONDS": "0.002"}
    mesh = Mesh(tmp_path_factory.mktemp("journal"), env)
    mesh.write_talent("plain", "Be helpful.", tools=[], max_output_tokens=64)
    mesh.write_talent("saver", "Be helpful.", tools=["save"], max_output_tokens=64)
    with mesh:
        yield mesh


@pytest.fixture
def marks(tmp_path):
    return Marks(tmp_path)


@pytest.fixture(params=ROUTES, ids=str)
def route(request):
    """Every route in turn, unless the test's own `parametrize` names some."""
    return request.param


@pytest.fixture
def routed(request, real_mesh, route, marks):
    """The mesh, set to send every run by `route`."""
    server = request.getfixturevalue(route.server)
    # The model copies the tool's name reliably only if it is the prompt's verb.
    commands = {"save": marks.commands()["mark"]}
    real_mesh.configure(route.config(server) | {"commands": commands})
    return real_mesh

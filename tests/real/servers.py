"""Ollama and llama-server on loopback, with a model of 135 million parameters, and whisper.cpp.

The two take the likeliest token whatever a request says. All use one thread, since more of them
stall on a busy machine. What they print is in the captured output of a test that fails.
"""

import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx2
import pytest

from tests.support.mesh import DEADLINE, clean_env
from tests.support.programs import program
from tests.support.servers import Server

INSTALLED = Path(sys.prefix, "real")
TEMPLATES = Path(__file__).parent / "templates"


def installed(prefix, name):
    """A program that `scripts/install_server.sh` installed, or else the system's own."""
    path = INSTALLED / prefix / "bin" / name
    return path if path.exists() else program(name)


class HttpServer(Server):
    """Keeps its files in `folder`, which is also its home."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = clean_env(folder)

    def __enter__(self):
        try:
            return super().__enter__()
        except BaseException:
            if self.process:
                self.stop()
            raise

    def ask(self, path, body=None):
        """The JSON that the server answers to a GET, or to a POST of `body`."""
        method = "GET" if body is None else "POST"
        url = self.url + path
        response = httpx2.request(method, url, json=body, timeout=DEADLINE, trust_env=False)
        assert response.is_success, f"{path} gave {response.status_code}: {response.text}"
        return response.json()

    def answers(self):
        try:
            return httpx2.get(self.url + self.health, trust_env=False).is_success
        except httpx2.TransportError:
            return False


class Ollama(HttpServer):
    """Serves one request at a time."""

    model = "smol"
    model_without_tools = "smol-no-tools"
    # Its Modelfile sets `num_ctx` to `short_window`.
    short_model = "smol-short"
    short_window = 256
    trained_window = 8192

    health = "/api/version"
    # Killed outright, it would leave behind the process that holds the model.
    stop_signal = signal.SIGTERM

    def __init__(self, folder):
        super().__init__(folder)
        self._program = installed("ollama", "ollama")
        self.env |= {"OLLAMA_HOST": self.url, "OLLAMA_NO_CLOUD": "1", "OLLAMA_NUM_PARALLEL": "1"}
        self.env["OLLAMA_MODELS"] = str(folder / "models")

    def launch(self):
        return subprocess.Popen([self._program, "serve"], env=self.env)

    def create_models(self):
        weights = INSTALLED / "chat-model"
        if not weights.is_dir():
            pytest.skip(f"{weights} holds no model: `make test-real` fetches it")
        template = (TEMPLATES / "ollama_tools.gotmpl").read_text()
        modelfile = self.folder / "Modelfile"
        modelfile.write_text(
            f'FROM "{weights}"\nTEMPLATE """{template}"""\n'
            "PARAMETER top_k 1\nPARAMETER num_thread 1\n"
        )
        command = [self._program, "create", self.model, "--file", modelfile]
        created = subprocess.run(command, env=self.env, capture_output=True, text=True)
        assert created.returncode == 0, created.stderr[-1000:]
        plain = (TEMPLATES / "ollama_no_tools.gotmpl").read_text()
        self.derive(self.model_without_tools, template=plain)
        self.derive(self.short_model, parameters={"num_ctx": self.short_window})

    def derive(self, name, **changes):
        """Create a model that is `model` but for these fields of /api/create."""
        self.ask("/api/create", {"model": name, "from": self.model, "stream": False, **changes})

    def gguf(self):
        """The file into which Ollama converted the weights."""
        modelfile = self.ask("/api/show", {"model": self.model})["modelfile"]
        return Path(re.search(r"^FROM (.+)$", modelfile, re.MULTILINE)[1])


class LlamaServer(HttpServer):
    """Serves one request at a time. Its template refuses roles that do not alternate."""

    model = "smol"
    health = "/health"

    def __init__(self, folder, gguf, window=8192):
        super().__init__(folder)
        self._gguf, self.window = gguf, window

    def launch(self):
        command = [installed("llama.cpp", "llama-server"), "--offline"]
        command += ["--host", "127.0.0.1", "--port", str(self.port)]
        command += ["--model", self._gguf, "--alias", self.model, "--ctx-size", str(self.window)]
        command += ["--jinja", "--chat-template-file", TEMPLATES / "llama_server.jinja"]
        command += ["--parallel", "1", "--threads", "1", "--top-k", "1"]
        return subprocess.Popen(command, env=self.env)


class WhisperServer(HttpServer):
    """Serves whisper-tiny, and hears only the first ten seconds of a recording."""

    health = "/health"

    def launch(self):
        weights = INSTALLED / "speech-model.bin"
        if not weights.exists():
            pytest.skip(f"{weights} is missing: `make test-real` makes it")
        quantizer = installed("whisper.cpp", "whisper-quantize")
        command = [installed("whisper.cpp", "whisper-server")]
        command += ["--model", quantize(quantizer, weights, self.folder / "whisper.bin")]
        command += ["--host", "127.0.0.1", "--port", str(self.port)]
        command += ["--inference-path", "/v1/audio/transcriptions"]
        # Together with the 8 bits, these make an answer take two seconds in place of forty.
        command += ["--audio-ctx", "512", "--no-flash-attn", "--no-language-probabilities"]
        return subprocess.Popen([*command, "--threads", "1"], env=self.env)


def quantize(quantizer, source, target):
    """To 8 bits, at which llama-server writes five times as fast as at Ollama's 16."""
    command = [quantizer, source, target, "q8_0"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr[-1000:]
    return target

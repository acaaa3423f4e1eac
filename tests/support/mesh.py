"""A real mesh for a test: the supervisor and its services, as separate processes on free ports.

with Mesh(tmp_path / "journal", env=models.env()) as mesh:
    events = mesh.run("Hello", provider="offline")
    assert mesh.log(events[0].use_id)[-1]["event"] == "finish"
"""

import contextlib
import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import grpc

from cortex.discovery import read_mesh
from cortex.v1 import cortex_pb2_grpc, request_pb2
from cortex_supervisor.status import status

from .journal_files import JournalFiles
from .waiting import wait_until

CORTEX = str(Path(sysconfig.get_path("scripts"), "cortex"))
SUPERVISOR = [sys.executable, "-P", "-m", "cortex_supervisor"]
DEADLINE = 90

# Nothing can listen on port 0, so a provider that a test has not set up is refused at once.
NOWHERE = "http://127.0.0.1:0"


def clean_env(home, overrides=None):
    """An environment without the developer's keys, proxies, journal or settings.

    An override of None removes the variable.
    """
    env = {
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.defpath]),
        "HOME": str(home),
        "LANG": "C.UTF-8",
        "OPENAI_BASE_URL": f"{NOWHERE}/v1",
        "ANTHROPIC_BASE_URL": NOWHERE,
        "GOOGLE_GEMINI_BASE_URL": NOWHERE,
        "OLLAMA_BASE_URL": NOWHERE,
        "CORTEX_EMBEDDINGS": "off",
        "CORTEX_GATEWAY": "off",
        "HF_ENDPOINT": NOWHERE,
        **{name: os.environ.get(name) for name in ("TMPDIR", "TZ", "LD_LIBRARY_PATH")},
        **(overrides or {}),
    }
    return {name: str(value) for name, value in env.items() if value is not None}


class Mesh(JournalFiles):
    """Runs while its `with` block does. `stop` and `start` restart it, on new ports."""

    # False during a test that lacks the `mesh` mark, so that `make check` stays quick.
    allowed = True

    def __init__(self, journal, env=None, talents=(), gateway=False):
        assert self.allowed, "Use pytest.mark.mesh, or have the fixture ask for `needs_mesh`."
        env = {**(env or {}), **({"CORTEX_GATEWAY": "on"} if gateway else {})}
        self.journal = Path(journal).resolve()
        self.journal.mkdir(parents=True, exist_ok=True)
        self.talents = list(talents)
        self._scratch = tempfile.TemporaryDirectory(prefix="cortex-mesh-")
        self._output = Path(self._scratch.name, "output.log")
        self._output.touch()
        self.env = clean_env(self._scratch.name, {"CORTEX_JOURNAL": self.journal, **env})
        self.process = None
        self.channel = None
        self.stub = None
        self._addresses = {}
        self._killed = set()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exc_info):
        try:
            self.stop()
        finally:
            self._scratch.cleanup()

    def start(self, port=0):
        """Start the supervisor and wait until every service is healthy."""
        self.stop()
        options = [f"--journal={self.journal}", f"--port={port}"]
        options += [f"--talents={folder}" for folder in self.talents]
        with self._output.open("ab") as output:
            self.process = subprocess.Popen(
                SUPERVISOR + options,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self.wait_healthy()
        self._addresses = {name: s.address for name, s in self._info().services.items()}
        # Quick to reconnect after a restart, but with a stock client's limits on size.
        reconnect = [("grpc.initial_reconnect_backoff_ms", 100)]
        reconnect += [("grpc.max_reconnect_backoff_ms", 200), ("grpc.enable_http_proxy", 0)]
        self.channel = grpc.insecure_channel(self.address, reconnect)
        self.stub = cortex_pb2_grpc.CortexServiceStub(self.channel)
        return self

    def stop(self, sig=signal.SIGTERM):
        """Signal the supervisor, wait until it has gone, and return its exit status."""
        if self.process is None:
            return None
        try:
            self.process.send_signal(sig)
            self.process.send_signal(signal.SIGCONT)
            return self.process.wait(DEADLINE)
        finally:
            self.process.kill()
            self.process.wait()
            if self.channel:
                self.channel.close()
                self.channel = None

    @property
    def address(self):
        return self.address_of("cortex")

    def address_of(self, service):
        return self._addresses[service]

    @property
    def output(self):
        """All that the supervisor and the services have printed, over every start."""
        return self._output.read_text("utf-8", errors="replace")

    def pid(self, service):
        """The process id of a service (None between restarts), or of "supervisor"."""
        return self.process.pid if service == "supervisor" else self._info().services[service].pid

    def kill(self, service, sig=signal.SIGKILL):
        """Signal a service or "supervisor", and return the process id that was signalled."""
        pid = wait_until(lambda: self.pid(service))
        os.kill(pid, sig)
        if sig in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
            self._killed.add(pid)
        return pid

    def wait_healthy(self, timeout=DEADLINE):
        """Wait until every service answers, and any that `kill` ended has been replaced."""

        def healthy():
            assert self.process.poll() is None, f"The supervisor has exited:\n{self.output}"
            info = read_mesh(self.journal)
            if not (info and info.pid == self.process.pid and info.state == "running"):
                return False
            services = status(self.journal, None)["services"].values()
            return all(s["healthy"] and s["pid"] not in {None, *self._killed} for s in services)

        wait_until(healthy, timeout)
        if self.channel:
            # Else the next call could fail on the connection attempt made while Cortex was down.
            ready = grpc.channel_ready_future(self.channel)
            with contextlib.ExitStack() as cleanup:
                cleanup.callback(ready.cancel)
                ready.result(timeout)

    def run(self, prompt="", **request_fields):
        """Every event of one run, deltas included."""
        request = request_pb2.Request(prompt=prompt, **request_fields)
        return list(self.stub.Run(request, timeout=DEADLINE))

    def cli(self, *args, input=None, env=None):
        """Run the `cortex` command on this journal, with text for its input and output."""
        return subprocess.run(
            [CORTEX, *map(str, args)],
            input=input or "",
            env={**self.env, **(env or {})},
            cwd=self._scratch.name,
            capture_output=True,
            encoding="utf-8",
            timeout=DEADLINE,
        )

    def _info(self):
        info = read_mesh(self.journal)
        assert info, f"The mesh is not running:\n{self.output}"
        return info

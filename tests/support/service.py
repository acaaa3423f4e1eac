"""One service as a real process on a free loopback port."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import grpc


class Service:
    """Can be killed and started again, and then has the same address."""

    def __init__(self, package, env, log):
        self._command = [sys.executable, "-m", "cortex_common.launch", package]
        self._env = {k: v for k, v in os.environ.items() if not k.startswith("CORTEX_")}
        self._env |= {"CORTEX_SUPERVISED": "1", "CORTEX_LOG_FORMAT": "json"}
        self._env |= {"CORTEX_EMBEDDINGS": "off", "HF_ENDPOINT": "http://127.0.0.1:0"}
        self._env |= {name: str(value) for name, value in env.items()}
        self._log = log
        self.address = "127.0.0.1:0"
        self.channel = None

    def start(self):
        """Returns once it listens. `channel` is then a new one, with a stock client's limits."""
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command,
                env=self._env | {"CORTEX_LISTEN_PORT": self.address.rpartition(":")[2]},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )
        while not (address := self._listening_on()):
            assert self.process.poll() is None, self._log.read_text()
            time.sleep(0.01)
        self.address = address
        self.channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
        if self.channel:
            self.channel.close()

    def _listening_on(self):
        lines = self._log.read_text().split("\n")[:-1]
        return next((json.loads(line)["address"] for line in lines if '"listening"' in line), None)


@contextlib.contextmanager
def running(package, **env):
    """`with running("cortex_memory", CORTEX_MEMORY_DIR=folder) as memory: ...`"""
    with tempfile.TemporaryDirectory() as scratch:
        service = Service(package, {"CORTEX_JOURNAL": scratch} | env, Path(scratch, "log"))
        try:
            service.start()
            yield service
        finally:
            service.kill()

"""Real PostgreSQL and NATS servers on loopback."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from cortex_supervisor.ports import reserve

from .programs import INSTALLED, missing, program
from .waiting import wait_until

_NOBODY = 65534
_ports_given = set()


class Server:
    """Keeps its port across `stop` and `start`."""

    stop_signal = signal.SIGKILL

    def __init__(self):
        self.port = free_port()
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exc_info):
        self.stop()

    def start(self):
        self.process = self.launch()

        def ready():
            assert self.process.poll() is None, f"{type(self).__name__} has exited."
            return self.answers()

        wait_until(ready, 60)

    def stop(self):
        if self.process.poll() is None:
            self.process.send_signal(self.stop_signal)
            self.process.wait(60)

    def restart(self):
        self.stop()
        self.start()


class Nats(Server):
    @property
    def url(self):
        return f"nats://127.0.0.1:{self.port}"

    def launch(self):
        command = [program("nats-server"), "--addr", "127.0.0.1", "--port", str(self.port)]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Postgres(Server):
    # An immediate shutdown, after which the next start recovers as from a crash.
    stop_signal = signal.SIGQUIT

    def __enter__(self):
        self._programs = program("initdb").parent
        self._folder = Path(tempfile.mkdtemp(prefix="cortex-postgres-"))
        self._as = {"cwd": self._folder}
        if os.geteuid() == 0:
            self._give_up_root()
        options = [
            "--auth=trust",
            "--username=cortex",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        ]
        command = [self._programs / "initdb", *options, self._folder / "data"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as)
        super().__enter__()
        with psycopg.connect(self.url()) as db:
            found = db.execute("SELECT FROM pg_available_extensions WHERE name = 'vector'").rowcount
        if not found:
            self.__exit__()
            missing("PostgreSQL's pgvector")
        return self

    def __exit__(self, *exc_info):
        super().__exit__()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _give_up_root(self):
        """PostgreSQL refuses to run as root, and another user may not see into the checkout."""
        self._as |= {"user": _NOBODY, "group": _NOBODY, "extra_groups": []}
        os.chown(self._folder, _NOBODY, _NOBODY)
        hidden = subprocess.run(["test", "-x", self._programs / "initdb"], **self._as).returncode
        if hidden and self._programs.is_relative_to(INSTALLED.resolve()):
            skip = shutil.ignore_patterns("include", "kubectl", "*.a")
            shutil.copytree(INSTALLED, self._folder / "programs", symlinks=True, ignore=skip)
            self._programs = self._folder / "programs/bin"

    def url(self, database="postgres"):
        return f"postgresql://cortex@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as db:
            db.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def launch(self):
        command = [self._programs / "postgres", "-D", self._folder / "data", "-p", str(self.port)]
        command += ["-h", "127.0.0.1", "-k", "", "-c", "max_connections=200"]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._as)

    def answers(self):
        try:
            psycopg.connect(self.url(), connect_timeout=5).close()
        except psycopg.OperationalError:
            return False
        return True


def free_port():
    """Outside the range of outgoing connections, so that it stays free while a server is down.

    None is given twice, since a cluster's ports are all chosen before any of them is in use.
    """
    while True:
        with contextlib.ExitStack() as held:
            port = reserve("test server", "127.0.0.1", 0, held)
        if port not in _ports_given:
            _ports_given.add(port)
            return port

"""A cluster for a test: replicas as separate processes, on one journal, PostgreSQL and NATS."""

import contextlib
import functools
import os
import signal
import subprocess
import sys

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cortex.v1.cortex_pb2 import ListRunsRequest
from cortex.v1.cortex_pb2_grpc import CortexServiceStub

from .mesh import DEADLINE, Mesh
from .servers import free_port

PACKAGES = {
    "cortex": "cortex_server",
    "runner": "cortex_runner",
    "memory": "cortex_memory",
    "cognition": "cortex_cognition",
}
_CHANNEL = [
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 200),
    ("grpc.enable_http_proxy", 0),
    ("grpc.lb_policy_name", "round_robin"),
]


class Replica:
    """One process, which keeps its address across restarts. It has a `stub`, as a `Mesh` has."""

    def __init__(self, cluster, kind, host="127.0.0.1", port=None):
        self._cluster, self.kind, self._host, self._port = cluster, kind, host, port or free_port()
        self.address = f"{host}:{self._port}"
        self.channel = grpc.insecure_channel(self.address, _CHANNEL)
        self.stub = CortexServiceStub(self.channel)
        self.process = None

    def launch(self):
        own = {"CORTEX_HOST": self._host, "CORTEX_LISTEN_PORT": str(self._port)}
        with self._cluster.output_file.open("ab") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "cortex_common.launch", PACKAGES[self.kind]],
                env=self._cluster.env | own | {"CORTEX_SUPERVISED": "1"},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
            )
        return self

    def wait(self):
        health = health_pb2_grpc.HealthStub(self.channel)
        check = functools.partial(health.Check, timeout=DEADLINE, wait_for_ready=True)
        try:
            # The first call may go out on the connection to a process that has just been killed.
            with contextlib.suppress(grpc.RpcError):
                check(health_pb2.HealthCheckRequest(), timeout=1)
            check(health_pb2.HealthCheckRequest())
            if self.kind == "cortex":
                self.stub.ListRuns(ListRunsRequest(page_size=1), timeout=DEADLINE)
        except grpc.RpcError as error:
            raise AssertionError(f"{error}\n{self._cluster.output[-4000:]}") from None
        return self

    def send(self, number):
        os.kill(self.process.pid, number)

    def stop(self, number=signal.SIGKILL):
        self.process.send_signal(number)
        self.process.wait(DEADLINE)
        self.process.stdin.close()

    def restart(self, number=signal.SIGKILL):
        self.stop(number)
        self.launch().wait()


class Cluster(Mesh):
    """Its `stub` takes the Cortex replicas in turn, so successive calls meet different ones."""

    def __init__(self, journal, database_url, nats_url, env=None, runners=2):
        super().__init__(journal)
        self.output_file = self._output
        self.cortexes = [Replica(self, "cortex") for _ in range(2)]
        self.runners = [Replica(self, "runner") for _ in range(runners)]
        self.memory, self.cognition = Replica(self, "memory"), Replica(self, "cognition")
        self.env |= {
            "CORTEX_DATABASE_URL": database_url,
            "CORTEX_NATS_URL": nats_url,
            "CORTEX_LEASE_SECONDS": "4",
            "CORTEX_RUNNER_ADDRESS": _target(self.runners),
            "CORTEX_MEMORY_ADDRESS": self.memory.address,
            "CORTEX_COGNITION_ADDRESS": self.cognition.address,
            "CORTEX_ADDRESS": self.address,
            "GRPC_ENABLE_FORK_SUPPORT": "0",
        }
        self.env |= {name: str(value) for name, value in (env or {}).items()}

    @property
    def replicas(self):
        return [*self.cortexes, *self.runners, self.memory, self.cognition]

    @property
    def address(self):
        return self.cortexes[0].address

    @property
    def target(self):
        return _target(self.cortexes)

    def start(self):
        for replica in [replica.launch() for replica in self.replicas]:
            replica.wait()
        self.channel = grpc.insecure_channel(self.target, _CHANNEL)
        self.stub = CortexServiceStub(self.channel)
        return self

    def stop(self):
        for replica in self.replicas:
            if replica.process:
                replica.stop()


def _target(replicas):
    return "ipv4:" + ",".join(replica.address for replica in replicas)

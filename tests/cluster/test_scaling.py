"""Runner replicas behind one DNS name, as a headless Service has them."""

import contextlib
import json
import threading

import psutil
import pytest
from dnslib import QTYPE, RR, A
from dnslib.server import DNSLogger, DNSServer

from tests.support.cluster import Cluster, Replica
from tests.support.events import bodies, ending, kinds, spawn, watch
from tests.support.model_server import Call, Gate, Reply
from tests.support.servers import free_port
from tests.support.waiting import wait_until


class Names:
    """A DNS server on loopback that gives `hosts` for any name."""

    def __init__(self, *hosts):
        self.hosts = list(hosts)

    def __enter__(self):
        quiet = DNSLogger(logf=lambda line: None)
        self._server = DNSServer(self, "127.0.0.1", 0, logger=quiet).server
        self.address = f"127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *exc_info):
        self._server.shutdown()
        self._server.server_close()

    def resolve(self, request, handler):
        reply = request.reply()
        if request.q.qtype == QTYPE.A:
            reply.add_answer(*(RR(request.q.qname, rdata=A(host)) for host in self.hosts))
        return reply


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux has 127.0.0.2 without setting it up")
@pytest.mark.mesh
def test_a_runner_added_under_load_gets_work_and_no_run_is_cut(models, postgres, tmp_path):
    port = free_port()
    with Names("127.0.0.2") as names, contextlib.ExitStack() as cleanup:
        env = models.env() | {"CORTEX_SCHEDULES": "false", "CORTEX_CONNECTION_AGE_SECONDS": 1}
        env["CORTEX_RUNNER_ADDRESS"] = f"dns://{names.address}/runner.test:{port}"
        mesh = Cluster(tmp_path / "journal", postgres.new_database(), "", env, runners=0)
        del mesh.cortexes[1:]
        mesh.runners = [Replica(mesh, "runner", host, port) for host in ["127.0.0.2", "127.0.0.3"]]
        # A command's parent is the runner that has the run.
        where = {"command": ["sh", "-c", "echo $PPID"], "read_only": True}
        mesh.configure({"commands": {"where": where}})
        mesh.write_talent("worker", "Work.", tools=["where"])
        cleanup.enter_context(mesh)
        old, new = (runner.process.pid for runner in mesh.runners)
        gate, runs = Gate(), {}
        cleanup.callback(gate.open)

        def add_run():
            """Start a run that stays in mid-answer, and tell which runner has it."""
            script = models.script(Reply(calls=[Call("where")]), Reply("All of it.", hold=gate))
            runs[spawn(mesh, script.tag, name="worker", provider="ollama")] = script
            [result] = script.wait_for(2)[1].results
            return int(json.loads(result.text))

        assert {add_run() for _ in range(4)} == {old}
        names.hosts.append("127.0.0.3")
        wait_until(lambda: add_run() == new)
        wait_until(lambda: add_run() == old)

        gate.open()
        for use_id, script in runs.items():
            assert ending(mesh, use_id).finish.result == "All of it."
            events = list(watch(mesh, use_id))
            assert (kinds(events).count("start"), bodies(events, "info")) == (1, [])
            assert len(script.requests) == 2
        assert gate.dropped == 0

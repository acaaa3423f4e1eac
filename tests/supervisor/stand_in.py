"""A process that answers health checks, and misbehaves when the monitor's tests ask it to."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from grpc_health.v1 import health, health_pb2_grpc

ORDERS = Path(os.environ["ORDERS"])


class Health(health.HealthServicer):
    def Check(self, request, context):
        if (ORDERS / "spin").exists():
            with (ORDERS / "unanswered").open("a") as tally:
                tally.write("x")
            while (ORDERS / "spin").exists():
                time.sleep(0.01)
        return super().Check(request, context)


if (ORDERS / "crash").exists():
    sys.exit("the database is on fire")
if (ORDERS / "never_listen").exists():
    signal.pause()
if (ORDERS / "ignore_sigterm").exists():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
if (ORDERS / "have_a_child").exists():
    (ORDERS / "child").write_text(str(subprocess.Popen(["sleep", "600"]).pid))

server = grpc.server(ThreadPoolExecutor(100))
health_pb2_grpc.add_HealthServicer_to_server(Health(), server)
server.add_insecure_port(os.environ["ADDRESS"])
server.start()
while True:
    if not (ORDERS / "spin").exists():
        time.sleep(0.01)

"""A running mesh: what it offers, what it refuses and how it heals."""

import shutil
import signal
import socket
import subprocess
import sys

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from cortex.discovery import find_address, read_mesh
from cortex.v1 import cortex_pb2
from cortex_common.errors import NotReady
from cortex_common.settings import DEFAULT_PORTS
from cortex_supervisor.ports import wanted_ports
from cortex_supervisor.private import ensure_mesh
from cortex_supervisor.services import SERVICES
from cortex_supervisor.status import status
from tests.support.mesh import Mesh, clean_env
from tests.support.processes import is_gone
from tests.support.waiting import wait_until

from .processes import NAMES, running, supervise

CONTRACTS = {
    "cortex": "cortex.v1.CortexService",
    "talent_runner": "cortex.v1.TalentRunnerService",
    "memory": "cortex.v1.MemoryService",
    "cognition": "cortex.v1.CognitionService",
}


@pytest.fixture(scope="module")
def impatient(needs_mesh, tmp_path_factory):
    env = {
        "CORTEX_HEALTH_INTERVAL_SECONDS": 0.25,
        "CORTEX_HANG_SECONDS": 2,
        "CORTEX_RESTART_FIRST_SECONDS": 0.05,
    }
    with Mesh(tmp_path_factory.mktemp("journal"), env) as mesh:
        yield mesh


@pytest.mark.parametrize("name", NAMES)
def test_every_service_answers_reflection_and_health(impatient, name):
    with grpc.insecure_channel(impatient.address_of(name)) as channel:
        reflected = ProtoReflectionDescriptorDatabase(channel)
        assert {CONTRACTS[name], "grpc.health.v1.Health"} <= set(reflected.get_services())
        assert reflected.FindFileContainingSymbol(CONTRACTS[name]).package == "cortex.v1"
        request = health_pb2.HealthCheckRequest(service=CONTRACTS[name])
        reply = health_pb2_grpc.HealthStub(channel).Check(request, timeout=30)
    assert reply.status == health_pb2.HealthCheckResponse.SERVING


def test_status_lists_four_separate_processes_on_loopback(impatient):
    services = status(impatient.journal, None)["services"]
    assert list(services) == NAMES
    children = {child.pid for child in psutil.Process(impatient.pid("supervisor")).children()}
    assert {service["pid"] for service in services.values()} == children
    assert len(children) == 4
    for service in services.values():
        assert service["healthy"] is True
        assert service["address"].startswith("127.0.0.1:")
    wait_until(lambda: f"Cortex is ready at {impatient.address}" in impatient.output)


def test_status_of_an_address_checks_that_cortex_alone(impatient, tmp_path):
    expected = {"cortex": {"address": impatient.address, "pid": None, "healthy": True}}
    assert status(tmp_path, impatient.address) == {"services": expected}


def test_status_without_a_mesh_is_unhealthy_and_creates_nothing(tmp_path):
    services = status(tmp_path / "journal", None)["services"]
    down = {"address": None, "pid": None, "healthy": False}
    assert services == dict.fromkeys([*NAMES, "gateway"], down)
    assert list(tmp_path.iterdir()) == []


def test_dead_services_come_back_at_the_same_addresses(impatient):
    before = read_mesh(impatient.journal).services
    for name in NAMES:
        impatient.kill(name)
    impatient.wait_healthy()
    for name, service in read_mesh(impatient.journal).services.items():
        assert service.address == before[name].address
        assert service.pid != before[name].pid
    assert impatient.run("Anything new?", provider="offline")[-1].HasField("finish")


def test_a_hung_service_is_replaced_and_the_others_are_left_alone(impatient):
    others = {name: impatient.pid(name) for name in NAMES if name != "cognition"}
    hung = impatient.kill("cognition", signal.SIGSTOP)
    wait_until(lambda: is_gone(hung))
    impatient.wait_healthy()
    assert impatient.pid("cognition") != hung
    assert {name: impatient.pid(name) for name in others} == others
    assert "answered no health check" in impatient.output


def test_a_second_mesh_on_the_same_journal_fails_and_names_the_first(impatient):
    second = supervise(impatient.journal, impatient.env, "--port=0")
    assert second.returncode == 1
    assert f"already served at {impatient.address}" in second.stderr
    assert f"pid {impatient.pid('supervisor')}" in second.stderr
    assert find_address(impatient.journal) == impatient.address


def test_a_second_mesh_on_the_same_port_fails_and_names_the_port(impatient, tmp_path):
    port = impatient.address.rpartition(":")[2]
    second = supervise(tmp_path, clean_env(tmp_path), f"--port={port}")
    assert second.returncode == 1
    assert f"Port {port}, which cortex needs, is already in use" in second.stderr
    assert "--port 0" in second.stderr


@pytest.mark.parametrize("shared", ["port", "journal"])
def test_a_second_cortex_started_by_hand_fails_too(impatient, tmp_path, shared):
    port = impatient.address.rpartition(":")[2] if shared == "port" else 0
    journal = impatient.journal if shared == "journal" else tmp_path
    env = {**impatient.env, "CORTEX_LISTEN_PORT": str(port), "CORTEX_JOURNAL": str(journal)}
    with running(
        [sys.executable, "-m", "cortex_server"], env=env, stderr=subprocess.PIPE
    ) as second:
        said = second.communicate(timeout=60)[1]
    assert second.returncode == 1
    assert (port if shared == "port" else str(journal)) in said
    assert "Traceback" not in said
    impatient.stub.ListRuns(cortex_pb2.ListRunsRequest(), timeout=30)


def test_a_command_uses_the_running_mesh_and_leaves_it_running(impatient):
    with ensure_mesh(impatient.journal) as address:
        assert address == impatient.address
    assert find_address(impatient.journal) == address


def test_talents_that_the_running_mesh_lacks_are_not_silently_ignored(impatient, tmp_path):
    refused = pytest.raises(NotReady, match="started without --talents")
    with refused, ensure_mesh(impatient.journal, [tmp_path]):
        pass


def test_the_mesh_is_found_again_after_its_state_folder_is_deleted(impatient, tmp_path):
    shutil.move(impatient.journal / ".cortex", tmp_path / "discarded")
    assert wait_until(lambda: find_address(impatient.journal)) == impatient.address
    assert "already served" in supervise(impatient.journal, impatient.env, "--port=0").stderr


def test_ports_are_the_defaults_or_follow_the_given_one():
    names = [*NAMES, "gateway"]
    assert dict(zip(names, wanted_ports(SERVICES, None), strict=True)) == DEFAULT_PORTS
    assert wanted_ports(SERVICES, 7000) == [7000, 7001, 7002, 7003, 7004]


def test_a_port_that_another_program_holds_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        result = supervise(tmp_path, clean_env(tmp_path), f"--port={other.getsockname()[1]}")
    assert result.returncode == 1
    assert "already in use" in result.stderr


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ("--port=65535", "out of range"),
        ("--port=-1", "out of range"),
        ("--talents={file}", "is not a folder"),
        ("--journal={file}", "is not a folder"),
    ],
)
def test_bad_options_are_refused_before_anything_starts(tmp_path, option, complaint):
    (file := tmp_path / "file").touch()
    result = supervise(tmp_path / "journal", clean_env(tmp_path), option.format(file=file))
    assert result.returncode == 2
    assert complaint in result.stderr
    assert list(tmp_path.iterdir()) == [file]

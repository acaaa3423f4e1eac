"""A gateway of its own, in front of a Cortex that asks for tokens."""

import contextlib
import json
import socket
import subprocess
import sys
import time

import httpx2
import jwt
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from cortex_supervisor.health import is_listening
from cortex_supervisor.services import wanted_services
from tests.support.mesh import CORTEX, Mesh
from tests.support.waiting import wait_until

FRIEND = "https://app.example"
ENV = {
    "CORTEX_AUTH": "dev",
    "CORTEX_AUTH_SECRET": "a-dummy-secret-that-is-long-enough-to-sign-with",
    "CORTEX_SERVICE_TOKEN": "a-dummy-service-token-that-is-long-enough",
    "CORTEX_ALLOWED_HOSTS": "cortex.example",
    "CORTEX_CORS_ORIGINS": FRIEND,
    "CORTEX_MAX_BODY_BYTES": "2000",
    "CORTEX_HEARTBEAT_SECONDS": "0.05",
    "CORTEX_LOG_LEVEL": "debug",
}


@pytest.fixture(scope="module")
def guarded(needs_mesh, tmp_path_factory):
    with Mesh(tmp_path_factory.mktemp("guarded"), ENV, gateway=True) as mesh:
        yield mesh


def client_of(address):
    return httpx2.Client(base_url=f"http://{address}", trust_env=False, timeout=60)


@pytest.fixture
def web(guarded):
    with client_of(guarded.address_of("gateway")) as client:
        yield client


@pytest.fixture
def token(web):
    return web.post("/auth/login", json={"email": "ann@example.com"}).json()["access_token"]


def open_socket(mesh, query="", **options):
    return connect(f"ws://{mesh.address_of('gateway')}/ws/cortex{query}", proxy=None, **options)


@pytest.mark.parametrize("path", ["/input", "/mcp", "/api/CortexService/Subscribe"])
@pytest.mark.parametrize("headers", [{}, {"Origin": "https://elsewhere.example"}])
def test_a_page_elsewhere_is_refused_even_without_sign_in(http, path, headers):
    answer = http.post(path, json={}, headers=headers or {"Host": "elsewhere.example"})
    assert (answer.status_code, answer.json()["code"]) == (403, "PERMISSION_DENIED")


def test_a_websocket_needs_an_allowed_origin_and_a_token(mesh, guarded):
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(mesh, origin="http://localhost:1")
    with pytest.raises(InvalidStatus, match="401"):
        open_socket(guarded, origin=FRIEND)


def test_listed_hosts_and_origins_get_in_and_probes_need_neither(web, token):
    signed = {"Authorization": f"Bearer {token}"}
    own = {"Host": "Cortex.example:8443", "Origin": "https://cortex.example:8443"}
    answer = web.get("/auth/verify", headers=signed | own)
    assert answer.json()["sub"] == "ann@example.com"
    assert "frame-ancestors 'none'" in answer.headers["content-security-policy"]
    assert answer.headers["x-content-type-options"] == "nosniff"
    asking = {"Origin": FRIEND, "Access-Control-Request-Method": "POST"}
    assert web.options("/input", headers=asking).headers["access-control-allow-origin"] == FRIEND
    assert web.get("/health", headers={"Host": "pod.example"}).status_code == 200


@pytest.mark.parametrize("path", ["/input", "/mcp/", "/api/CortexService/Subscribe"])
def test_a_caller_without_a_token_is_told_how_to_sign_in(web, token, path):
    answer = web.post(f"{path}?access_token={token}", json={})
    assert (answer.status_code, answer.json()["auth"]) == (401, "dev")


def test_bodies_and_messages_are_bounded(web, guarded, token):
    for content in (b" " * 2001, iter([b" " * 1500] * 2)):
        assert web.post("/api/CortexService/ListRuns", content=content).status_code == 413
    with open_socket(guarded, f"?access_token={token}") as connection:
        connection.send(" " * 2001)
        with pytest.raises(ConnectionClosed, match="1009"):
            connection.recv(60)
    assert token not in guarded.output


def test_streams_end_with_their_token(web, guarded, token):
    claims = jwt.decode(token, options={"verify_signature": False})
    brief = jwt.encode(claims | {"exp": int(time.time()) + 4}, ENV["CORTEX_AUTH_SECRET"])
    with open_socket(guarded, f"?access_token={brief}") as connection:
        lines = web.get("/output/stream", params={"access_token": brief}).text.strip().split("\n")
        assert json.loads(connection.recv(60))["code"] == "UNAUTHENTICATED"
        with pytest.raises(ConnectionClosed, match="1008"):
            connection.recv(60)
    assert ": heartbeat" in lines
    assert json.loads(lines[-1].removeprefix("data: "))["code"] == "UNAUTHENTICATED"
    assert brief not in guarded.output


def test_a_replica_lends_no_service_token_and_stops_with_streams_open(guarded, token):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    env = guarded.env | {"CORTEX_ADDRESS": guarded.address}
    command = [CORTEX, "serve", "gateway", f"--port={port}"]
    with contextlib.ExitStack() as held:
        replica = held.enter_context(subprocess.Popen(command, env=env))
        held.callback(replica.kill)
        wait_until(lambda: is_listening(f"127.0.0.1:{port}"))
        web = held.enter_context(client_of(f"127.0.0.1:{port}"))
        assert web.post("/api/CortexService/ListRuns").status_code == 401
        web.headers["Authorization"] = f"Bearer {token}"
        stream = held.enter_context(web.stream("POST", "/api/CortexService/Subscribe"))
        replica.terminate()
        last = stream.read().strip().split(b"\n")[-1]
        assert json.loads(last)["rpc_error"]["code"] == "UNAVAILABLE"
        assert replica.wait(60) == 0


def test_the_mcp_sdk_is_not_loaded_at_the_start():
    code = "import sys, cortex_gateway.__main__; sys.exit('mcp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_private_mesh_has_no_gateway(monkeypatch):
    monkeypatch.setenv("CORTEX_GATEWAY", "on")
    left_out = set(wanted_services(private=False)) - set(wanted_services(private=True))
    assert [service.name for service in left_out] == ["gateway"]


def test_the_consoles_files_need_no_token(web):
    assert web.get("/").headers["content-type"].startswith("text/html")
    assert web.get("/console/index.html").headers["cache-control"] == "no-cache"
    assert web.get("/console/%2e%2e/settings.py").status_code == 404


def test_the_supervisor_reports_the_gateway(guarded):
    address = guarded.address_of("gateway")
    wait_until(lambda: f"The console is at http://{address}/" in guarded.output)
    listed = json.loads(guarded.cli("status", "--json").stdout)["services"]["gateway"]
    assert (listed["address"], listed["healthy"]) == (address, True)

"""`dev` sign-in, from the command line, and the rate limit."""

import json
import stat

import pytest

from tests.auth.calling import Port, finish
from tests.support.mesh import Mesh

BURST = 12


@pytest.fixture(scope="module")
def dev(needs_mesh, tmp_path_factory):
    env = {"CORTEX_AUTH": "dev", "CORTEX_RATE_PER_SECOND": 0.001, "CORTEX_RATE_BURST": BURST}
    with Mesh(tmp_path_factory.mktemp("dev"), env) as mesh:
        yield mesh


@pytest.fixture(scope="module")
def cortex(dev):
    with Port(dev.address) as port:
        yield port


def login(cortex, user):
    return cortex.ask("AuthService/Login", {"user": user})["token"]


def test_a_command_needs_a_token_and_says_how_to_get_one(dev):
    refused = dev.cli("runs")
    assert refused.returncode == 1
    assert "`cortex token USER`" in refused.stderr
    token = dev.cli("token", "ada").stdout.strip()
    assert dev.cli("run", "Hello", "--provider", "offline", "--token", token).returncode == 0
    listed = dev.cli("runs", "--json", env={"CORTEX_TOKEN": token})
    assert "Hello" in listed.stdout


def test_an_admin_token_is_signed_with_the_secret_that_the_mesh_keeps_to_itself(dev, cortex):
    assert stat.S_IMODE((dev.journal / ".cortex/auth-secret").stat().st_mode) == 0o600
    printed = dev.cli("token", "bea", "--admin", "--json", env={"CORTEX_AUTH": ""}).stdout
    assert cortex.ask("AuthService/WhoAmI", {}, json.loads(printed)["token"])["admin"]


def test_the_user_called_owner_is_the_owner(cortex):
    assert cortex.ask("AuthService/WhoAmI", {}, login(cortex, "owner"))["admin"]
    assert "admin" not in cortex.ask("AuthService/WhoAmI", {}, login(cortex, "cat"))
    assert cortex.call("AuthService/Login", {"user": " "}).code == "INVALID_ARGUMENT"


def test_a_user_over_the_rate_limit_holds_up_nobody_else(cortex):
    token = login(cortex, "dot")
    answers = [cortex.call("MemoryService/ListWorkspaces", {}, token) for _ in range(BURST + 1)]
    assert [answer.code for answer in answers] == ["OK"] * BURST + ["RESOURCE_EXHAUSTED"]
    assert "CORTEX_RATE_PER_SECOND" in answers[-1].details
    assert cortex.call("AuthService/WhoAmI", {}, login(cortex, "eve")).code == "OK"


def test_messages_on_a_chat_stream_count(cortex):
    stream = cortex.open("CortexService/Chat", [{"cancel": {}}] * BURST, login(cortex, "fay"))
    assert finish(stream).code == "RESOURCE_EXHAUSTED"

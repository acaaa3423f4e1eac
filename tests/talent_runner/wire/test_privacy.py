"""What the runner's own environment must not do to a call to a local server."""

import pytest

from cortex.v1 import runner_pb2 as pb
from tests.support import mcp_launch
from tests.support.http_server import HttpServer
from tests.support.mcp_server import TOKEN
from tests.support.providers import every_provider
from tests.support.service import running
from tests.talent_runner.stand_in import StandIn

ACCOUNT = {
    "OPENAI_CUSTOM_HEADERS": "X-Team: private-team",
    "OPENAI_ORG_ID": "private-org",
    "OPENAI_PROJECT_ID": "private-project",
}


@pytest.fixture(scope="module")
def behind_proxy(models):
    """A runner, and the addresses that its proxy was asked for."""
    asked = []
    with HttpServer(lambda request, body: asked.append(request.path) or (400, b"")) as proxy:
        proxies = dict.fromkeys(("HTTP_PROXY", "http_proxy", "ALL_PROXY"), proxy.url)
        with running("cortex_runner", **proxies, **ACCOUNT) as runner:
            yield StandIn(runner, models), asked


@every_provider
def test_a_prompt_for_loopback_never_goes_to_the_proxy(behind_proxy, models, provider):
    cortex, _ = behind_proxy
    assert cortex.run(provider, models.script("Direct.").tag).result == "Direct."


def test_nor_does_a_call_to_an_mcp_server(behind_proxy, tmp_path):
    with mcp_launch.small_over_http(tmp_path / "diary") as port:
        headers = {"Authorization": f"Bearer {TOKEN}"}
        server = pb.McpServer(name="web", url=f"http://127.0.0.1:{port}/mcp", headers=headers)
        assert behind_proxy[0].stub.Check(pb.CheckRequest(mcp_server=server)).problem == ""


def test_any_other_server_is_still_reached_through_the_proxy(behind_proxy):
    cortex, asked = behind_proxy
    cortex.run(cortex.target("compat", base_url="http://models.invalid/v1"), "Hello")
    assert asked == ["http://models.invalid/v1/chat/completions"]


@pytest.mark.parametrize(("provider", "expected"), [("compat", 0), ("openai", 3)])
def test_openais_account_headers_go_to_no_endpoint(behind_proxy, models, provider, expected):
    script = models.script("Hi.")
    behind_proxy[0].run(provider, script.tag)
    assert sum("private-" in value for value in script.requests[0].headers.values()) == expected

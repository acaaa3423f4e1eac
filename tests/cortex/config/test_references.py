"""`${NAME}` in an MCP server's entry."""

from cortex_server.config.model import Config
from cortex_server.doctor.files import entry_findings
from cortex_server.planning.toolset import tool_secrets

ENV = {"MY_TOKEN": "tulip", "MY_BASE": "http://127.0.0.1:8000"}


def configured(**servers):
    return Config.model_validate({"env": ENV, "mcpServers": servers})


def test_references_are_expanded_and_their_secrets_masked():
    config = configured(
        web={"url": "${MY_BASE}/mcp", "headers": {"Authorization": "Bearer ${env:MY_TOKEN}"}},
        own={
            "command": "x",
            "env": {"A": "${MY_TOKEN}", "B": "${MY_ABSENT:-usual}", "C": "$MY_TOKEN"},
        },
    )
    web, own = config.tools.servers["web"], config.tools.servers["own"]
    assert (web.url, web.headers) == (
        "http://127.0.0.1:8000/mcp",
        {"Authorization": "Bearer tulip"},
    )
    assert own.env == {"A": "tulip", "B": "usual", "C": "$MY_TOKEN"}
    assert "tulip" in set(tool_secrets(config))


def test_an_argument_that_a_shell_or_the_server_would_expand_is_left_to_it():
    entry = {
        "command": "x",
        "args": ["${MY_BASE}", "${MY_ABSENT}", "${MY_TOKEN}"],
        "env": {"MY_TOKEN": "t"},
    }
    assert configured(s=entry).tools.servers["s"].args == (
        ENV["MY_BASE"],
        "${MY_ABSENT}",
        "${MY_TOKEN}",
    )


def test_doctor_names_a_variable_that_is_unset():
    entry = {"command": "x", "env": {"KEY": "${MY_ABSENT}"}}
    [finding] = entry_findings(configured(on=entry, off=entry | {"disabled": True}))
    assert finding.message.startswith("mcpServers.on.env.KEY: MY_ABSENT is not set.")

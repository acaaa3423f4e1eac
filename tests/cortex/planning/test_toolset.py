"""Which tools a run gets, as Cortex works it out with a real runner."""

import asyncio
from pathlib import Path

import grpc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex.v1.request_pb2 import Request
from cortex.v1.runner_pb2_grpc import TalentRunnerServiceStub
from cortex_server.config.model import Config
from cortex_server.config.tools import TOOL_NAME
from cortex_server.planning.toolset import Toolsets, tool_secrets
from cortex_server.talents.talent import Talent
from cortex_server.tools.names import server_prefixes, tool_names
from tests.support.mcp_launch import small

HELLO = {"command": ["echo", "hello"]}


def resolve(globs, config, runner=None, env=None, kind="cogitate", **request):
    """Without a runner, any RPC is a failure."""
    talent = Talent("t", Path("t.md"), type=kind, tools=globs)
    arguments = talent, Request(**request), Config.model_validate(config), env or {}

    async def ask():
        if runner is None:
            return await Toolsets(None).resolve(*arguments)
        async with grpc.aio.insecure_channel(runner.address) as channel:
            return await Toolsets(TalentRunnerServiceStub(channel)).resolve(*arguments)

    return asyncio.run(ask())


def names(toolset):
    assert [spec.name for spec in toolset.specs] == [b.name for b in toolset.bindings]
    return [spec.name for spec in toolset.specs]


def test_the_default_is_the_read_only_built_ins_and_asks_no_server():
    config = {"mcpServers": {"s": small(), "bad": {}}, "commands": {"hello": HELLO}}
    plain, in_facet = resolve(None, config), resolve(None, config, facet="work")
    assert (len(names(plain)), plain.warnings) == (7, [])
    assert set(names(in_facet)) == {*names(plain), "read_file", "list_files"}
    assert names(resolve(("*",), config, kind="generate")) == []


def test_a_slip_in_a_pattern_is_a_warning():
    toolset = resolve(("helo", "read_o*"), {"commands": {"hello": HELLO}})
    assert names(toolset) == ["read_output"]
    assert ["Did you mean 'hello'" in warning for warning in toolset.warnings] == [True]


@pytest.mark.parametrize(
    ("section", "name", "entry", "reason"),
    [
        ("commands", "a", {"command": "ls -l"}, "write a list"),
        ("commands", "a", {"command": ["{p}"], "parameters": {"properties": {"p": {}}}}, "program"),
        ("commands", "a", HELLO | {"parameters": {"type": "thing"}}, "not a JSON Schema"),
        ("commands", "a b", HELLO, "rename it"),
        ("commands", "read_file", HELLO, "built-in"),
        ("mcpServers", "a", {"args": []}, "either a command or a url"),
        ("mcpServers", "a", "npx", "keys and values"),
    ],
)
def test_a_broken_entry_is_reported_and_hides_no_other(section, name, entry, reason):
    config = {"commands": {"hello": HELLO}, "mcpServers": {"off": {"disabled": True}}}
    config[section][name] = entry
    toolset = resolve(("*",), config)
    assert "hello" in names(toolset)
    assert [reason in warning for warning in toolset.warnings] == [True]


def test_a_command_is_never_given_a_providers_key():
    env = {"OPENAI_API_KEY": "dummy", "GEMINI_API_KEY": "dummy", "MOOD": "calm"}
    [binding] = resolve(("hello",), {"commands": {"hello": HELLO}}, env=env).bindings
    assert dict(binding.command.env) == {"MOOD": "calm"}


def test_only_servers_that_could_match_are_asked(runner, tmp_path):
    servers = {
        "my.app": small() | {"type": "stdio", "autoApprove": []},
        "other": small(DIARY=tmp_path / "diary"),
        "down": {"command": "no-such-program"},
    }
    toolset = resolve(("my.app__e*", "my_app__change", "down__x"), {"mcpServers": servers}, runner)
    assert names(toolset) == ["my_app__change", "my_app__echo", "my_app__environment"]
    assert [binding.read_only for binding in toolset.bindings] == [False, True, True]
    assert ["'down' did not start" in warning for warning in toolset.warnings] == [True]
    assert not (tmp_path / "diary").exists()


@settings(derandomize=True, max_examples=200, deadline=None)
@given(*[st.sets(st.text("a_.1é", max_size=3) | st.text("a_", min_size=65), max_size=6)] * 2)
def test_names_are_valid_and_unique(servers, tools):
    prefixes = server_prefixes(servers).values()
    made = {name for prefix in prefixes for name in tool_names(prefix, tools).values()}
    assert len(made) == len(servers) * len(tools)
    assert all(map(TOOL_NAME.fullmatch, made))


def test_a_bearer_token_is_a_secret_by_itself():
    web = {"url": "http://127.0.0.1:1/mcp", "headers": {"Authorization": "Bearer token"}}
    config = Config.model_validate({"mcpServers": {"web": web, "s": small(KEY="value")}})
    assert set(tool_secrets(config)) == {"Bearer token", "token", "value"}


def test_a_request_can_only_narrow_the_talents_tools():
    config = {"commands": {"hello": HELLO}, "mcpServers": {"s": small()}}
    toolset = resolve(("hello", "get_*", "s__*"), config, tools={"allow": ["hello", "write_file"]})
    assert names(toolset) == ["hello"]
    assert names(resolve(("*",), config, tools={})) == []

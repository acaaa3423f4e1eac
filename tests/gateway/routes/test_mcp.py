import json
import uuid

import pytest
from mcp import Client, MCPError

from tests.support.model_server import Fail


@pytest.fixture
def uri(mesh, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return (mesh.journal / "agents/mcp.uri").read_text()


@pytest.mark.parametrize(("mode", "slash"), [("auto", "/"), ("legacy", "")])
async def test_the_journal_tools_are_cortexs_own(uri, http, mode, slash):
    built_in = {t["name"] for t in http.post("/api/ToolService/ListTools").json()["tools"]}
    facets = http.post("/api/ToolService/CallTool", json={"tool": "list_facets"}).json()
    async with Client(uri.rstrip("/") + slash, mode=mode) as client:
        names = {tool.name for tool in (await client.list_tools()).tools}
        answer = await client.call_tool("list_facets", {})
    assert names > built_in | {"store_input", "get_history", "get_context", "run_talent"}
    assert json.loads(answer.content[0].text) == json.loads(facets["result_json"])


async def test_what_is_stored_comes_back_as_history_and_context(uri):
    chat = uuid.uuid4().hex
    async with Client(uri) as client:

        async def call(tool, **arguments):
            answer = await client.call_tool(tool, arguments)
            assert not answer.is_error, answer.content
            return answer.structured_content

        for content in ("An earlier note", "The quokka sleeps"):
            data = {"content": content, "conversation_id": chat, "mood": 2}
            stored = await call("store_input", user_id="owner", input_data=data)
        page = await call("get_history", conversation_id=chat, limit=1)
        context = await call("get_context", query="quokka")
        [resource] = (await client.list_resources()).resources
        for address in (resource.uri, "history/owner"):
            history = json.loads((await client.read_resource(address)).contents[0].text)
            assert page["history"][0] in history["history"]
    [message] = page["history"]
    assert (message["id"], message["metadata"]) == (stored["message_id"], {"mood": 2})
    assert page["has_more"] is True
    assert context["context"][0]["content"] == "The quokka sleeps"


async def test_a_talent_runs_to_its_result_or_its_error(uri, models):
    async with Client(uri) as client:
        talents = (await client.call_tool("list_talents", {})).structured_content["talents"]
        good, bad = [
            await client.call_tool(
                "run_talent", {"prompt": models.script(s).tag, "provider": "compat", "model": "m"}
            )
            for s in ("Done", Fail(400, "Refused outright"))
        ]
    assert "default" in [talent["name"] for talent in talents]
    assert good.structured_content["result"] == "Done"
    assert bad.is_error
    assert "Refused outright" in bad.content[0].text


async def test_bad_arguments_and_other_users_are_refused(uri):
    async with Client(uri) as client:
        for tool, arguments, words in [
            ("get_history", {"user_id": "bob"}, "signed in as 'owner'"),
            ("get_history", {"conversation_id": "unheard-of"}, "no conversation"),
            ("store_input", {"input_data": {}}, "content"),
            ("list_facet", {}, "list_facets"),
        ]:
            answer = await client.call_tool(tool, arguments)
            assert answer.is_error
            assert words in answer.content[0].text
        with pytest.raises(MCPError, match="signed in"):
            await client.read_resource("history://bob")

"""The real SDKs can read the scripted server's replies, and it refuses broken requests."""

import asyncio
import json
import resource

import aiohttp
import anthropic
import openai
import pytest
from google import genai

from tests.support.model_server import Call, Fail, Gate, ModelServer, Raw, Reply

TEXT = "One\u2028moment, please."
USAGE = {"input_tokens": 100, "cached_tokens": 60, "output_tokens": 30, "reasoning_tokens": 10}
TURN = Reply(TEXT, [Call("find", {"q": "tea"})], thinking="Tea, then.", usage=USAGE)
USER = {"role": "user", "content": "Hello"}
PLAIN = {
    "openai": ("/v1/responses", {"model": "gpt-6.2-sol", "store": False, "stream": True}),
    "chat": ("/v1/chat/completions", {"model": "local", "stream": True}),
    "anthropic": ("/v1/messages", {"model": "claude-opus-5-5", "max_tokens": 9, "stream": True}),
    "google": ("/v1beta/models/gemini-4-neon:streamGenerateContent?alt=sse", {}),
    "ollama": ("/api/chat", {"model": "llama3.2"}),
}


@pytest.fixture(scope="module")
def server():
    with ModelServer() as server:
        yield server


@pytest.fixture
async def post(server):
    """Send a dialect's plainest request, with `changes` laid over its body."""

    async def post(dialect, prompt, key="key", **changes):
        path, body = PLAIN[dialect]
        if dialect == "google":
            history = {"contents": [{"role": "user", "parts": [{"text": prompt}]}]}
        else:
            name = "input" if dialect == "openai" else "messages"
            history = {name: [{"role": "user", "content": prompt}]}
        headers = {"Authorization": f"Bearer {key}", "anthropic-version": "2026-10-21"}
        return await session.post(server.url + path, json=body | history | changes, headers=headers)

    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        yield post


def assert_replayed(script):
    seen = script.requests[1]
    assert seen.messages == [("user", script.tag), ("assistant", TEXT), ("tool", "green")]
    assert (seen.turns, seen.results[0].name) == (1, "find")
    assert not script.rejections


def test_openai_sdk_reads_and_replays_a_turn(server):
    script = server.script(TURN, "Done.")
    client = openai.OpenAI(base_url=f"{server.url}/v1", api_key="key", max_retries=0)

    def ask(items):
        with client.responses.stream(
            model="gpt-6.2-sol", input=items, store=False, reasoning={"summary": "auto"}
        ) as stream:
            return stream.get_final_response()

    prompt = {"role": "user", "content": script.tag}
    response = ask([prompt])
    reasoning, message, call = (item.to_dict() for item in response.output)
    assert (reasoning["summary"][0]["text"], response.output_text) == ("Tea, then.", TEXT)
    assert (json.loads(call["arguments"]), response.usage.input_tokens) == ({"q": "tea"}, 100)
    result = {"type": "function_call_output", "call_id": call["call_id"], "output": "green"}
    assert ask([prompt, reasoning, message, call, result]).output_text == "Done."
    assert_replayed(script)

    partial = reasoning | {"encrypted_content": reasoning["encrypted_content"][:-16]}
    for items, complaint in [
        ([partial, message, call], "could not be verified"),
        ([message, call], "required 'reasoning' item"),
        ([reasoning, message | {"phase": None}, call], "phase"),
    ]:
        with pytest.raises(openai.BadRequestError, match=complaint):
            ask([prompt, *items, result])
    assert "gpt-6-luna" in [model.id for model in client.models.list()]


def test_chat_sdk_reads_and_replays_a_turn(server):
    script = server.script(TURN, "Done.")
    client = openai.OpenAI(base_url=f"{server.url}/v1", api_key="key", max_retries=0)

    def ask(messages):
        with client.chat.completions.stream(
            model="local", messages=messages, stream_options={"include_usage": True}
        ) as stream:
            return stream.get_final_completion()

    prompt = {"role": "user", "content": script.tag}
    completion = ask([prompt])
    message = completion.choices[0].message
    assert (message.reasoning_content, completion.usage.completion_tokens) == ("Tea, then.", 30)
    result = {"role": "tool", "tool_call_id": message.tool_calls[0].id, "content": "green"}
    ask([prompt, message.to_dict(), result])
    assert_replayed(script)


def test_anthropic_sdk_reads_and_replays_a_turn(server):
    script = server.script(TURN, "Done.")
    client = anthropic.Anthropic(base_url=server.url, api_key="key", max_retries=0)

    def ask(messages, system="Be brief."):
        with client.messages.stream(
            model="claude-opus-5-5",
            max_tokens=2000,
            system=system,
            messages=messages,
            thinking={"type": "adaptive", "display": "summarized"},
        ) as stream:
            return stream.get_final_message()

    prompt = {"role": "user", "content": script.tag}
    message = ask([prompt])
    thinking, _, call = message.content
    assert (thinking.thinking, call.input) == ("Tea, then.", {"q": "tea"})
    assert (message.usage.input_tokens, message.usage.cache_read_input_tokens) == (40, 60)
    result = {"type": "tool_result", "tool_use_id": call.id, "content": "green"}
    turn = {"role": "assistant", "content": message.content}
    history = [prompt, turn, {"role": "user", "content": [result]}]
    ask(history, [{"type": "text", "text": "Be brief.", "cache_control": {"type": "ephemeral"}}])
    assert_replayed(script)

    with pytest.raises(anthropic.BadRequestError, match="bound to a different conversation"):
        ask(history, system="It is noon.")
    with pytest.raises(anthropic.BadRequestError, match="No tool output"):
        ask([prompt, turn, USER])
    capabilities = client.models.retrieve("claude-sonnet-5-5").capabilities
    assert capabilities.thinking.types.between_tools.supported


def test_google_sdk_reads_and_replays_a_turn(server):
    script = server.script(TURN, "Done.")
    options = {"base_url": server.url, "api_version": "v1beta"}
    client = genai.Client(api_key="key", vertexai=False, http_options=options)

    def ask(contents):
        config = {"thinking_config": {"include_thoughts": True, "thinking_level": "LOW"}}
        return list(
            client.models.generate_content_stream(
                model="gemini-4-neon", contents=contents, config=config
            )
        )

    prompt = {"role": "user", "parts": [{"text": script.tag}]}
    chunks = ask([prompt])
    parts = [chunk.candidates[0].content.parts[0] for chunk in chunks[:-1]]
    assert "".join(part.text for part in parts if part.thought) == "Tea, then."
    assert parts[-1].function_call.args == {"q": "tea"}
    assert chunks[-1].usage_metadata.candidates_token_count == 20
    result = {"function_response": {"name": "find", "response": {"output": "green"}}}
    history = [prompt, {"role": "model", "parts": parts}, {"role": "user", "parts": [result]}]
    ask(history)
    assert_replayed(script)

    parts[-1].thought_signature = None
    with pytest.raises(genai.errors.ClientError, match="missing a thought_signature"):
        ask(history)
    assert "models/gemini-helium" in [model.name for model in client.models.list()]


async def test_ollama_sends_whole_calls_and_then_a_done_line(server, post):
    script = server.script(TURN, "Done.")
    payload = await (await post("ollama", script.tag, model="qwen3", think=True)).read()
    assert "\u2028".encode() in payload
    *_, call, done = map(json.loads, payload.splitlines())
    assert (done["done_reason"], done["eval_count"]) == ("stop", 30)
    result = {"role": "tool", "tool_name": "find", "content": "green"}
    history = [USER | {"content": script.tag}, call["message"] | {"content": TEXT}, result]
    await post("ollama", "", messages=history)
    assert_replayed(script)


@pytest.mark.parametrize(
    ("dialect", "changes", "complaint"),
    [
        ("openai", {"store": True}, "store=false"),
        ("openai", {"reasoning": {"effort": "none"}}, "effort 'none'"),
        ("openai", {"temperature": 0.3}, "temperature"),
        ("openai", {"tools": [{"type": "function", "name": "f", "parameters": {}}]}, "strict"),
        ("openai", {"text": {"format": {"type": "json_object"}}}, "the word 'json'"),
        ("chat", {"messages": [USER, {"role": "assistant", "content": "Hi"}]}, "must not end"),
        ("chat", {"messages": [{"role": "tool", "tool_call_id": "a"}]}, "No tool call found"),
        ("anthropic", {"max_tokens": 200_000}, "max_tokens"),
        ("anthropic", {"thinking": {"type": "enabled", "budget_tokens": 2000}}, "not supported"),
        ("anthropic", {"messages": [USER | {"content": ""}]}, "non-empty"),
        ("anthropic", {"system": "\ud83d"}, "lone surrogate"),
        ("google", {"generationConfig": {"thinkingConfig": {"thinkingBudget": 0}}}, "budget"),
        ("google", {"tools": [{"functionDeclarations": [{"name": "1st"}]}]}, "tool name"),
        ("ollama", {"think": True}, "does not support thinking"),
    ],
)
async def test_a_breach_is_rejected(server, post, dialect, changes, complaint):
    assert (await post(dialect, "Hello", **changes)).status == 400
    assert complaint in server.rejections[-1]


@pytest.mark.parametrize("dialect", PLAIN)
async def test_failures(server, post, dialect):
    endings = [Reply("Hi", end=end) for end in ("overloaded", "garbage", "cut")]
    script = server.script(Fail(429, retry_after=53), *endings, window=100)
    assert (await post(dialect, script.tag, key="bad-key")).status in (400, 401)
    assert (await post(dialect, script.tag * 100, truncate=False)).status == 400
    limited = await post(dialect, script.tag)
    assert limited.headers.get("Retry-After") == "53" or '"53s"' in await limited.text()
    assert '"error"' in await (await post(dialect, script.tag)).text()
    assert "<html>" in await (await post(dialect, script.tag)).text()
    with pytest.raises(aiohttp.ClientPayloadError):
        await (await post(dialect, script.tag)).read()
    assert "script exhausted" in await (await post(dialect, script.tag)).text()
    assert not script.rejections


async def test_a_foreign_signature_is_accepted_once_a_raw_step_has_sent_it(server, post):
    event = {"type": "content_block_delta", "delta": {"signature": "recorded"}}
    script = server.script(Raw([event]), "Done.")
    block = {"type": "thinking", "thinking": "", "signature": "recorded"}
    history = [USER | {"content": script.tag}, {"role": "assistant", "content": [block]}, USER]
    assert (await post("anthropic", "", messages=history)).status == 400
    await post("anthropic", script.tag)
    assert (await post("anthropic", "", messages=history)).status == 200


@pytest.fixture
def many_files():
    """Both ends of each stream are in this process, and a shell often allows just 1,024 files."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


async def test_a_gate_holds_a_thousand_streams_and_notices_one_hang_up(many_files, server, post):
    gate = Gate()
    script = server.script(lambda seen: Reply("Held for a while.", hold=gate))
    first, *rest = await asyncio.gather(*(post("ollama", script.tag) for _ in range(1000)))
    gate.wait_reached(count=1000)
    first.close()
    await asyncio.to_thread(gate.wait_dropped)
    gate.open()
    assert all([b'"done": true' in await response.read() for response in rest])
    assert gate.dropped == 1


async def test_a_large_request_goes_to_the_script_whose_tag_comes_last(server, post):
    earlier, later = server.script(), server.script("Done.")
    response = await post("anthropic", f"{earlier.tag} {'x' * 30_000_000} {later.tag}")
    assert (response.status, len(later.wait_for(1)), earlier.requests) == (200, 1, [])

"""Whatever has happened in a chat, its next plain message is answered.

CORTEX_FAULT_SEED and CORTEX_FAULT_CHATS try other sequences, or more of them.
"""

import asyncio
import json
import os
import random
import re

import pytest

from cortex_runner.history.omissions import HARMLESS
from tests.support.events import bodies, kinds
from tests.support.mesh import NOWHERE
from tests.support.model_server import Call, Fail, Gate, ModelServer, Reply
from tests.support.providers import usual_ollama_at

SEED = int(os.environ.get("CORTEX_FAULT_SEED", 1))
CHATS = int(os.environ.get("CORTEX_FAULT_CHATS", 10))
STEPS = 12
WINDOW, MOST_IMAGES = 4000, 3
PROVIDERS = {
    "lab": ["small", "large"],
    "ollama": ["qwen3:latest", "llama3.2:latest"],
    "anthropic": ["claude-sonnet-5-5", "claude-opus-5-5"],
    "openai": ["gpt-6.2-sol", "gpt-6-luna"],
    "google": ["gemini-4-neon", "gemini-helium"],
}
REFUSALS = [Fail(400, "No."), Fail(500), Fail(403), Fail(422), Reply(end="garbage"), ""]
REFUSALS += [Fail(502), Reply(end="cut")]
HISTORY = ("messages", "input", "contents")


class Model:
    """Strict about size. The server around it is strict about roles, call ids and signatures."""

    def __init__(self):
        self.answered, self.retired, self.blind, self.gate = None, set(), set(), Gate()
        # What the user has just asked for. It is done once.
        self.next = []

    def __call__(self, seen):
        if seen.model in self.retired:
            return Fail(404, f"The model {seen.model} does not exist.")
        if seen.tokens > WINDOW:
            return Fail(400, "This exceeds the maximum context length.")
        if len(seen.images) > MOST_IMAGES or (seen.images and seen.model in self.blind):
            return Fail(400, "Too many images, or none is wanted.")
        if poison := re.search(r"POISON(\d)", json.dumps(seen.body)):
            return REFUSALS[int(poison[1])]
        if "You summarise" in seen.system:
            return "A gist."
        if HARMLESS in seen.text:
            return "Yes."
        self.answered = seen
        return self.next.pop(0) if self.next else Reply("Plain.", thinking="Easy.")


class Chat:
    """Each `do_` method is one thing that can happen."""

    def __init__(self, cortex, server, pick, provider):
        self.cortex, self.server, self.pick = cortex, server, pick
        self.model = server.default = Model()
        self.provider, self.models = provider, {name: ids[0] for name, ids in PROVIDERS.items()}
        self.is_set_up = pick.random() < 0.7
        self.configure()
        self.do_edit_talent()

    def configure(self):
        config = {"commands": {"echo": {"command": ["cat"]}, "careful": {"command": ["true"]}}}
        if self.is_set_up:
            env = {k: v for k, v in self.server.env().items() if self.provider in k.lower()}
            providers = {"default": {"provider": self.provider}}
            providers["models"] = {self.provider: {"2": self.models[self.provider]}}
            if self.provider == "lab":
                providers["endpoints"] = {"lab": {"base_url": f"{self.server.url}/v1"}}
            config |= {"env": env, "providers": providers}
        self.cortex.configure(config)

    async def send(self, text, *steps, **fields):
        self.model.next = list(steps)
        return await self.cortex.spawn(text, chat_id="chat", continue_chat=True, **fields)

    async def say(self, text, *steps, **fields):
        events = await self.cortex.events(await self.send(text, *steps, **fields))
        self.model.next = []
        assert events[-1].error.code not in ("internal", "invalid", "storage"), events[-1]
        return events

    async def held(self, *before):
        """A run whose model is in mid-answer, or None if it ended before that."""
        self.model.gate = Gate()
        use_id = await self.send("Wait.", *before, Reply("Held.", hold=self.model.gate))
        async for event in self.cortex.runs.watch("owner", use_id):
            if event.delta.text.startswith("Held"):
                return use_id
        return None

    async def interrupt(self, use_id, *ways):
        """One of the things that a user or the machine may do to a run under way."""
        for way in self.pick.choice(ways).split():
            if way == "restart":
                await self.cortex.restart()
            elif way == "cancel":
                await self.cortex.cancel(use_id)
            elif way == "steer":
                await self.cortex.steer(use_id, "And this.")
            else:
                await self.cortex.approve(use_id, allow=way == "allow")
        self.model.gate.open()
        await self.cortex.events(use_id)

    def call(self, name="echo", **args):
        return Reply(calls=[Call(name, args)] * self.pick.randint(1, 2), thinking="Call it.")

    async def do_plain(self):
        await self.say("Hello.")

    async def do_long(self):
        await self.say("tea " * self.pick.choice([1500, 3000, 9000]))

    async def do_images(self):
        images = [{"data": b"\x89PNG\r\n\x1a\n" + self.pick.randbytes(8)} for _ in range(4)]
        await self.say("See.", attachments=images[: self.pick.randint(1, 4)])

    async def do_tool(self):
        await self.say("Use it.", self.call(text="leaf " * self.pick.choice([1, 2000])))

    async def do_refused_message(self):
        await self.say(f"POISON{self.pick.randrange(len(REFUSALS))}")

    async def do_refused_result(self):
        await self.say("Use it.", self.call(text=f"POISON{self.pick.randrange(len(REFUSALS))}"))

    async def do_bad_answer(self):
        cut = Reply(calls=[Call("echo", '{"te')], stop="length")
        bad = [[""] * 2, [Reply("Half", stop="filter")], [cut], [self.call()] * 6, [Fail(503)] * 5]
        await self.say("Go.", *self.pick.choice(bad))

    async def do_schema(self):
        await self.say("As JSON.", schema_json='{"type": "array"}')

    async def do_interrupt(self):
        if use_id := await self.held(*[self.call()] * self.pick.randint(0, 1)):
            await self.interrupt(
                use_id, "cancel", "steer", "steer restart", "steer cancel", "restart"
            )

    async def do_approval(self):
        use_id = await self.send("Ask first.", self.call("careful"))
        if await self.cortex.until(use_id, "approval_requested"):
            waiting = (await self.cortex.get(use_id)).waiting_call_ids
            answers = ["allow", "deny", "restart allow", "steer deny"] * (len(waiting) == 1)
            await self.interrupt(use_id, "cancel", "restart cancel", *answers)

    async def do_restart(self):
        await self.cortex.restart()

    def do_edit_talent(self):
        tools = self.pick.choice([["echo", "careful"], ["echo", "careful", "list_facets"], []])
        body = f"Be {self.pick.choice(['kind', 'brief'])}. It is $now."
        self.cortex.write_talent("default", body, tools=tools, approve=["careful"] * bool(tools))

    def do_replace_model(self):
        old, ids = self.models[self.provider], PROVIDERS[self.provider]
        new = self.models[self.provider] = ids[1 - ids.index(old)]
        self.model.retired = self.model.retired - {new} | {old}
        self.model.blind = {new} if self.pick.random() < 0.5 else set()
        self.configure()

    def do_replace_provider(self):
        self.provider, self.is_set_up = self.pick.choice(list(PROVIDERS)), self.pick.random() < 0.8
        self.configure()


ACTIONS = sorted(name for name in vars(Chat) if name.startswith("do_"))


@pytest.fixture(scope="module")
def server():
    with ModelServer() as server:
        yield server


def history_of(seen):
    [history] = (seen.body[key] for key in HISTORY if key in seen.body)
    rest = {key: value for key, value in seen.body.items() if key not in HISTORY}
    return json.dumps(rest), json.dumps(history)


@pytest.mark.parametrize("number", range(CHATS))
async def test_after_any_sequence_a_plain_message_is_answered(engine, server, number, monkeypatch):
    pick, provider = random.Random(f"{SEED}-{number}"), list(PROVIDERS)[number % len(PROVIDERS)]
    server.rejections.clear()
    usual_ollama_at(monkeypatch, NOWHERE)
    async with engine({"OLLAMA_BASE_URL": None}) as cortex:
        chat = Chat(cortex, server, pick, provider)
        for action in (actions := pick.choices(ACTIONS, k=STEPS)):
            if asyncio.iscoroutine(doing := getattr(chat, action)()):
                await doing
        chat.is_set_up = True
        chat.configure()

        events = await chat.say("Hello.")

        assert events[-1].finish.result == "Plain.", f"{actions}: {events[-1].error}"
        assert server.rejections == [], f"{actions}"
        # Nothing has changed since, so there is nothing more to say, and the cache still hits.
        before = history_of(chat.model.answered)
        await cortex.restart()
        again = await chat.say("Again.")
        if not any(event.turn.purpose == "summary" for event in again):
            assert {"info", "plan"}.isdisjoint(kinds(again)), f"{actions}: {bodies(again, 'info')}"
            after = history_of(chat.model.answered)
            assert (after[0], after[1].startswith(before[1][:-1])) == (before[0], True), (
                f"{actions}"
            )

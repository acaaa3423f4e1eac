"""As much of Cortex as a runner needs: it sends an assignment, answers asks and keeps events."""

import json
import queue
import uuid

import pytest

from cortex import lines
from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from cortex.v1.runner_pb2_grpc import TalentRunnerServiceStub
from cortex_common import catalog
from tests.support.providers import MODELS

# The other providers send arguments already parsed, so theirs cannot be broken.
streaming_arguments = pytest.mark.parametrize("provider", ["openai", "anthropic", "compat"])
PARAMETERS = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "type": "object",
    "properties": {"word": {"type": "string"}},
}


def user(text, **fields):
    return ev.Event(turn=ev.Turn(role="user", text=text, **fields))


def own_key():
    """For a test that hits a rate limit or a refused parameter, which the runner keeps by key."""
    return f"dummy-{uuid.uuid4().hex}"


def echo(call):
    return f'{{"echo": {call.args_json}}}'


class StandIn:
    def __init__(self, runner, models):
        self.stub = TalentRunnerServiceStub(runner.channel)
        self._url = models.url

    def target(self, provider, model=None, **fields):
        model = model or MODELS.get(provider, provider)
        defaults = {
            "api": catalog.providers()[provider].api if provider != "compat" else "openai_chat",
            "base_url": self._url + ("/v1" if provider in ("openai", "compat") else ""),
            "api_key": "dummy-key",
            "key_variable": "THE_KEY",
            "traits_json": json.dumps(catalog.traits(provider, model)),
        }
        return pb.Target(provider=provider, model=model, **defaults | fields)

    def start(self, target, history, *, tools=("lookup",), settings=None, **fields):
        """`target` may be a provider's name, `history` a prompt and `tools` a map to schemas."""
        schemas = tools if isinstance(tools, dict) else dict.fromkeys(tools, PARAMETERS)
        specs = [
            ev.ToolSpec(name=name, description="Looks.", parameters_json=json.dumps(schema))
            for name, schema in schemas.items()
        ]
        assignment = pb.Assignment(
            use_id="1",
            session_id=fields.pop("session_id", "session-1"),
            plan=ev.Plan(instructions="Be brief.", tools=specs, settings=settings),
            history=[user(history)] if isinstance(history, str) else history,
            target=self.target(target) if isinstance(target, str) else target,
            tools=fields.pop(
                "bindings", [pb.ToolBinding(name=n, read_only=True, hosted=True) for n in tools]
            ),
            **fields,
        )
        return Run(self.stub, assignment)

    def run(self, target, history, tool=echo, **options):
        return self.start(target, history, **options).finish(tool)


class Run:
    def __init__(self, stub, assignment):
        self.events, self.asks, self.responses, self.blobs = [], [], [], {}
        self.outcome = None
        self._before = list(assignment.history)
        self._down = queue.SimpleQueue()
        self._down.put(pb.ExecuteRequest(assignment=assignment))
        self.call = stub.Execute(iter(self._down.get, None), timeout=60)

    def read(self):
        response = next(self.call)
        self.responses.append(response)
        self.events += response.events
        self.asks += response.asks
        self.blobs.update(response.blobs)
        if response.HasField("outcome"):
            self.outcome = response.outcome
        return response

    def reply(self, ask, result_json="", **fields):
        reply = pb.Reply(id=ask.id, result=ev.ToolCall(result_json=result_json), **fields)
        self._down.put(pb.ExecuteRequest(reply=reply))

    def hang_up(self):
        self._down.put(None)

    def until_asked(self):
        while not (asks := self.read().asks):
            pass
        return asks

    def finish(self, tool=echo):
        """Read to the end. `tool` gives a call's result, or None to leave it unanswered."""
        while self.outcome is None:
            for ask in self.read().asks:
                if ask.call_model:
                    self.reply(ask)
                elif (result := tool(ask.run_tool)) is not None:
                    self.reply(ask, result)
        assert not list(self.call), "the outcome is the last message"
        self.hang_up()
        return self

    def of(self, kind):
        return [getattr(event, kind) for event in self.events if event.HasField(kind)]

    @property
    def kinds(self):
        return [lines.kind_of(event) for event in self.events if not event.HasField("delta")]

    @property
    def result(self):
        assert self.outcome.HasField("finished"), self.outcome
        return self.outcome.finished.result

    @property
    def error(self):
        assert self.outcome.HasField("failed"), self.outcome
        return self.outcome.failed

    @property
    def history(self):
        """The session so far, as Cortex would read it back from the log."""
        kept = ("turn", "tool_start", "tool_end", "approval_requested", "fallback")
        new = [e for e in self.events if lines.kind_of(e) in kept or e.info.HasField("omission")]
        return self._before + [lines.from_dict(json.loads(lines.to_line(e))) for e in new]

    def notes(self, code):
        return [info.message for info in self.of("info") if info.code == code]

    @property
    def streamed(self):
        """The text that a watcher had on show as each turn ended."""
        texts, text = [], ""
        for event in self.events:
            if event.HasField("delta"):
                text = ("" if event.delta.replace else text) + event.delta.text
            elif event.HasField("turn"):
                texts, text = [*texts, text], ""
        return texts

"""What Ollama says of its models, and what it cannot be sent."""

import json

import pytest

from cortex.v1 import event_pb2 as ev
from cortex.v1 import runner_pb2 as pb
from cortex.v1.request_pb2 import Attachment
from tests.talent_runner.stand_in import user

SMALL = {"capabilities": ["completion"], "context_length": 2048}


@pytest.fixture
def pulled(models, monkeypatch):
    return lambda **named: monkeypatch.setattr(models, "ollama_models", named)


def test_an_image_for_a_model_that_cannot_see_is_refused_unsent(cortex, models):
    script = models.script("A cat, surely.")
    prompt = user(script.tag, attachments=[Attachment(media_type="image/png", data=b"\x89PNG")])
    run = cortex.run(cortex.target("ollama", "llama3.2"), [prompt])
    assert (run.error.code, script.requests) == ("unsupported", [])


def test_a_model_without_tools_is_sent_none(cortex, models, pulled):
    pulled(small=SMALL)
    script = models.script("From memory.")
    run = cortex.run(cortex.target("ollama", "small"), script.tag)
    assert (run.result, len(script.requests), len(run.notes("left_out"))) == ("From memory.", 1, 1)


@pytest.mark.parametrize(
    ("model", "traits", "expected"),
    [
        ({"context_length": 2048}, {}, 2048),
        ({"context_length": 131072}, {}, 32768),
        ({"context_length": 131072, "parameters": "top_k  1\nnum_ctx   65536"}, {}, 65536),
        ({"context_length": 131072, "parameters": "num_ctx 512"}, {"context_window": 9000}, 9000),
        ({"context_length": 2048}, {"context_window": 9000}, 2048),
    ],
)
def test_the_window_comes_from_the_server(cortex, models, pulled, model, traits, expected):
    pulled(m=model)
    script, target = (
        models.script("Hi."),
        cortex.target("ollama", "m", traits_json=json.dumps(traits)),
    )
    cortex.run(target, script.tag)
    [described] = cortex.stub.Describe(pb.DescribeRequest(targets=[target])).models
    assert (script.requests[0].body["options"]["num_ctx"], described.context_window) == (
        expected,
        expected,
    )


def test_a_message_too_long_for_a_small_window_gets_the_sizes_and_the_fix(cortex, models, pulled):
    pulled(small=SMALL)
    script = models.script(window=2048)
    error = cortex.run(
        cortex.target("ollama", "small"), f"{script.tag} {'tea ' * 3000}"
    ).error.error
    assert all(words in error for words in ("window of 2,048", "context_window"))


def test_only_local_chat_models_count_as_installed_and_those_with_tools_come_first(cortex, pulled):
    pulled(embed={"capabilities": ["embedding"]}, small=SMALL, **{"big:cloud": {}}, handy={})
    request = pb.DescribeRequest(installed_on=cortex.target("ollama"))
    assert cortex.stub.Describe(request).installed.models == ["handy", "small"]


def test_check_says_what_will_not_work(cortex, pulled):
    pulled(small=SMALL, embed={"capabilities": ["embedding"]})

    def check(model):
        return cortex.stub.Check(pb.CheckRequest(target=cortex.target("ollama", model)))

    window, tools = check("small").warnings
    assert ("only 2,048 tokens" in window, "does not support tools" in tools) == (True, True)
    assert check("small").facts == ["It cannot see images."]
    assert "cannot chat" in check("embed").problem
    assert "it has small." in check("absent").problem


def test_what_crashes_its_grammar_is_left_out_and_still_checked(cortex, models):
    code = {"type": "string", "pattern": r"^\d{3}$", "maxLength": 5000}
    schema = {"type": "object", "properties": {"pattern": code, "any": True}}
    script = models.script('{"pattern": "x"}', '{"pattern": "123"}')
    settings = ev.ModelSettings(schema_json=json.dumps(schema))
    assert (
        cortex.run("ollama", script.tag, settings=settings, tools=()).result == '{"pattern": "123"}'
    )
    assert script.requests[0].body["format"]["properties"] == {
        "pattern": {"type": "string"},
        "any": {},
    }

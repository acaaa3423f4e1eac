"""Ollama with no configuration."""

import pytest

from cortex_common.errors import NotReady
from cortex_server.config.model import Config
from cortex_server.config.targets import target
from cortex_server.planning.installed import stand_in
from tests.support.events import bodies, notes


@pytest.mark.parametrize(
    ("configured", "installed", "expected"),
    [
        ({"1": "mine"}, ["mine:latest", "qwen3.5:2b"], "qwen3.5:2b"),
        ({"1": "far", "2": "near"}, ["far:latest", "near:latest", "qwen3.5:9b"], "near"),
        ({"1": "mine"}, [], "mine"),
        ({}, ["other:1b", "qwen3.5:35b", "qwen3.5:9b"], "qwen3.5:9b"),
        ({}, ["other:1b", "last:1b"], "other:1b"),
        ({}, [], "qwen3.5:2b"),
    ],
)
def test_a_tier_with_no_model_takes_the_nearest_that_has_one(configured, installed, expected):
    config = Config.model_validate({"providers": {"models": {"ollama": configured}}})
    assert stand_in("ollama", 3, config, installed) == expected


async def test_whatever_is_pulled_answers_and_a_chat_keeps_to_it(engine, models, monkeypatch):
    script = models.script(lambda seen: seen.model)
    monkeypatch.setattr(
        models, "ollama_models", {"embed": {"capabilities": ["embedding"]}, "gemma:1b": {}}
    )
    async with engine({"OLLAMA_BASE_URL": None, "OLLAMA_HOST": models.url[7:]}) as cortex:
        first = await cortex.run(script.tag, provider="ollama")
        models.ollama_models = {"newer:1b": {}} | models.ollama_models
        second = await cortex.run("More.", session_id=first[-1].finish.session_id)
    assert (
        bodies(first, "start")[0].model
        == first[-1].finish.result
        == second[-1].finish.result
        == "gemma:1b"
    )
    assert (len(notes(first, "model")), notes(second, "model")) == (1, [])


@pytest.mark.parametrize(
    ("host", "url"),
    [
        ("0.0.0.0", "http://127.0.0.1:11434"),
        (":8080", "http://127.0.0.1:8080"),
        ("[::]:8080", "http://[::1]:8080"),
        ("::1", "http://[::1]:11434"),
        ('"box.lan"', "http://box.lan:11434"),
        ("https://box.lan/ollama/", "https://box.lan/ollama"),
    ],
)
def test_ollama_host_is_read_as_ollama_reads_it(host, url):
    assert target("ollama", "m", Config(), {}, {"OLLAMA_HOST": host}).base_url == url


def test_a_host_that_is_no_address_is_named():
    with pytest.raises(NotReady, match="OLLAMA_HOST"):
        target("ollama", "m", Config(), {}, {"OLLAMA_HOST": "box:port"})


@pytest.mark.parametrize(
    ("setting", "env", "expected"),
    [
        ({}, {}, 1),
        ({}, {"OLLAMA_NUM_PARALLEL": "4"}, 4),
        ({"ollama": 0}, {"OLLAMA_NUM_PARALLEL": "4"}, 0),
    ],
)
def test_the_limit_on_calls_at_once(setting, env, expected):
    config = Config.model_validate({"providers": {"concurrency": setting}})
    assert target("ollama", "m", config, {}, env).concurrency == expected

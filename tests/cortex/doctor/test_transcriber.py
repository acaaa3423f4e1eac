"""What the doctor says of `providers.transcribe`, and that chats stay where they were."""

import pytest

from cortex import Client
from cortex.v1.runner_pb2 import CheckResponse
from cortex_server.config.model import Config
from cortex_server.config.targets import provider_with_key, transcriber_target
from cortex_server.doctor.providers import Survey
from cortex_server.doctor.transcriber import transcriber_finding

WHISPER = {"whisper": {"base_url": "http://127.0.0.1:8178/v1"}}


def config_of(endpoints, provider="whisper", **providers):
    providers |= {"endpoints": endpoints, "transcribe": {"provider": provider}}
    return Config.model_validate({"providers": providers})


@pytest.mark.parametrize(
    ("provider", "words"),
    [
        ("whisper", "go to whisper (model whisper-1), on this machine"),
        ("openai", "leave this machine: they go to openai (model whisper-1) at api.openai.com"),
    ],
)
def test_it_says_where_recordings_go(provider, words):
    target = transcriber_target(config_of(WHISPER, provider), {"OPENAI_API_KEY": "dummy"})
    assert words in transcriber_finding(target, CheckResponse()).message


@pytest.mark.parametrize(
    ("config", "chosen"),
    [
        (config_of(WHISPER), ""),
        (config_of(WHISPER | {"llama": WHISPER["whisper"]}), "llama"),
        (config_of(WHISPER, models={"whisper": {"2": "qwen"}}), "whisper"),
        (config_of(WHISPER, default={"model": "qwen"}), "whisper"),
    ],
)
def test_chats_go_to_the_transcribers_endpoint_only_if_it_has_a_model_for_them(config, chosen):
    assert provider_with_key(config, {}) == chosen


def test_a_transcribers_endpoint_is_neither_tried_nor_advised_for_chats():
    survey = Survey(config_of(WHISPER), [], {"ANTHROPIC_API_KEY": "dummy"})
    assert "whisper" not in [trial.provider for trial in survey.trials]
    assert list(survey.findings()) == []


def test_it_finds_each_fault_without_sending_audio(start_mesh, models):
    mesh = start_mesh()

    def finding(transcribe, path="/v1", key="dummy"):
        endpoint = {"base_url": models.url + path, "env_key": "SPEECH_KEY"}
        providers = {"transcribe": transcribe, "endpoints": {"speech": endpoint}}
        mesh.configure({"providers": providers, "env": {"SPEECH_KEY": key}})
        with Client(mesh.address) as client:
            [found] = (f for f in client.diagnose() if f.subject == "transcribe")
        return found.message if found.status == "error" else ""

    assert finding({"provider": "speech"}) == ""
    assert "SPEECH_KEY is not set" in finding({"provider": "speech"}, key="")
    assert "Check the key in SPEECH_KEY" in finding({"provider": "speech"}, key="bad-key")
    assert "leads to /audio/transcriptions" in finding({"provider": "speech"}, path="/v2")
    assert "cannot transcribe" in finding({"provider": "ollama"})
    assert "provider is not set" in finding({"model": "whisper-1"})

"""`cortex doctor`: what it tries, and what it says."""

import asyncio
import json
from pathlib import Path

import pytest

from cortex import Client
from cortex.v1.settings_pb2 import UpdateSettingsRequest
from cortex.v1.settings_pb2_grpc import SettingsServiceStub
from cortex_server.config.model import Config
from cortex_server.doctor import checks
from cortex_server.doctor.providers import Survey
from cortex_server.talents.talent import Talent
from tests.support.mesh import NOWHERE, Mesh


def survey(config, env, **talent):
    return Survey(Config.model_validate(config), [Talent("t", Path("t.md"), **talent)], env)


def test_with_nothing_set_up_nothing_is_tried_and_the_fix_is_given():
    found = survey({}, {"OPENAI_API_KEY": " ", "OPENAI_BASE_URL": NOWHERE})
    assert found.trials == []
    assert [(f.status, "add a key" in f.message) for f in found.findings()] == [("warning", True)]


@pytest.mark.parametrize(
    ("env", "talent"), [({"OLLAMA_BASE_URL": NOWHERE}, {}), ({}, {"provider": "ollama"})]
)
def test_ollama_is_tried_once_it_has_an_address_or_a_talent(env, talent):
    assert [trial.provider for trial in survey({}, env, **talent).trials] == ["ollama"]


def test_the_routed_model_and_its_backup_are_tried_with_the_talents_own_key():
    providers = {"default": {"provider": "openai", "backup": "google"}}
    providers["models"] = {"openai": {"3": "small"}, "google": {"3": "tiny"}}
    own = {"OPENAI_API_KEY": "own"}
    main, backup = Survey(
        Config.model_validate({"providers": providers}),
        [Talent("t", Path("t.md"), tier=3, env=own)],
        {"OPENAI_API_KEY": "shared"},
    ).trials
    assert (main.model, main.target.api_key, backup.model) == ("small", "own", "tiny")
    assert "GOOGLE_API_KEY is not set" in backup.refusal


def test_a_misspelt_provider_or_backup_is_an_error():
    found = survey({"providers": {"default": {"provider": "opnai", "backup": "gogle"}}}, {})
    provider, backup = found.findings()
    assert (provider.status, backup.status) == ("error", "error")
    assert "Did you mean 'openai'?" in provider.message
    assert "Did you mean 'google'?" in backup.message


@pytest.fixture(scope="module")
def patient(needs_mesh, tmp_path_factory):
    mesh = Mesh(tmp_path_factory.mktemp("doctor"), env={"OLLAMA_BASE_URL": None})
    mesh.configure({}).write_text('{\n"env": oops}')
    with mesh:
        yield mesh, mesh.cli("doctor")


def errors(mesh):
    with Client(mesh.address) as client:
        return {f.subject: f.message for f in client.diagnose() if f.status == "error"}


def test_a_config_that_was_broken_from_the_start_is_reported_with_its_line(patient):
    _, done = patient
    assert done.returncode == 1
    assert "journal.json:2: " in done.stdout
    assert "No run can start" in done.stdout


def test_a_sound_set_up_passes(patient, models):
    mesh, _ = patient
    endpoints = {"spare": {"base_url": f"{models.url}/v1", "env_key": "SPARE_KEY"}}
    env = {"OLLAMA_BASE_URL": models.url, "SPARE_KEY": "dummy-spare-key"}
    providers = {"default": {"provider": "ollama", "model": "qwen3"}, "endpoints": endpoints}
    providers["models"] = {"ollama": {"3": "qwen3"}}
    mesh.configure({"env": env, "providers": providers})
    done = mesh.cli("doctor", "--json")
    findings = json.loads(done.stdout)
    assert (done.returncode, {f["status"] for f in findings}) == (0, {"ok"}), findings
    assert {"memory", "ollama qwen3", "spare"} <= {f["subject"] for f in findings}


def test_every_problem_is_found_in_one_go_and_no_secret_is_shown(patient, models):
    mesh, _ = patient
    endpoints = {"down": {"base_url": f"{models.url}/wrong", "env_key": "DOWN_KEY"}}
    default = {"provider": "ollama", "model": "absent:1b", "backup": "google"}
    servers = {"gone": {"command": "/no/such/program", "env": {"T": "top-secret-2"}}, "empty": {}}
    mesh.configure(
        {
            "env": {"OLLAMA_BASE_URL": models.url, "DOWN_KEY": "top-secret-1"},
            "providers": {"default": default, "endpoints": endpoints},
            "mcpServers": servers,
        }
    )
    talent = mesh.write_talent("odd", "Hi.", tier=9)
    found = errors(mesh)
    talent.unlink()
    assert "ollama pull" in found["ollama absent:1b"]
    assert "GOOGLE_API_KEY" in next(found[name] for name in found if name.startswith("google"))
    assert "404" in found["down"]
    assert "/no/such/program" in found["gone"]
    assert any("command or a url" in message for message in found.values())
    assert "odd.md" in found["odd"]
    assert "top-secret" not in str(found)


def test_a_service_that_does_not_answer_is_named_with_the_fix(monkeypatch):
    monkeypatch.setattr(checks, "HEALTH_SECONDS", 0.01)
    finding = asyncio.run(checks.health("memory", NOWHERE.removeprefix("http://")))
    assert finding.status == "error"
    assert "cortex serve memory" in finding.message


def test_what_a_local_model_cannot_do_is_said_beforehand(patient, models, monkeypatch):
    mesh, _ = patient
    monkeypatch.setattr(models, "ollama_models", {"tiny:1b": {"capabilities": ["completion"]}})
    mesh.configure({"env": {"OLLAMA_HOST": models.url}})
    done = mesh.cli("doctor", "--provider", "ollama")
    assert (done.returncode, done.stdout.split()[:4]) == (
        0,
        ["warning", "provider", "ollama", "tiny:1b:"],
    )
    assert all(words in done.stdout for words in ("does not support tools", "cannot see images"))


def test_saving_a_key_that_takes_chats_from_a_local_server_is_warned_of(patient, models):
    mesh, _ = patient
    providers = {
        "endpoints": {"lab": {"base_url": f"{models.url}/v1"}},
        "models": {"lab": {"2": "m"}},
    }
    mesh.configure({"providers": providers})
    settings = SettingsServiceStub(mesh.channel)

    def save(**changes):
        return settings.UpdateSettings(UpdateSettingsRequest(**changes)).warnings

    assert save() == []
    [warning] = save(keys=[{"provider": "openai", "key": "dummy-openai-key"}])
    assert warning.startswith("New chats will go to the hosted provider openai")
    assert warning in mesh.cli("doctor").stdout
    assert save(choices=[{"kind": "default", "provider": "lab"}]) == []

"""Reading, changing and checking the provider settings."""

import json
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from cortex.v1.settings_pb2 import CheckProviderRequest, GetSettingsRequest, UpdateSettingsRequest
from cortex.v1.settings_pb2_grpc import SettingsServiceStub
from cortex_common.errors import InvalidInput, NotReady
from cortex_server.config import editing
from cortex_server.config.file import ConfigFile
from cortex_server.config.model import Config
from cortex_server.config.overview import overview

KEY = {"provider": "openai", "key": "dummy-new-key"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.json"


def update(path, **changes):
    editing.update(path, UpdateSettingsRequest(**changes))
    return json.loads(path.read_bytes())


def test_an_edit_keeps_the_rest_and_makes_the_file_private(path):
    others = {"identity": {"name": "Åse"}, "other": {"id": 2**70, "list": [1.5, None]}}
    path.write_text(json.dumps(others | {"env": {"KEPT": "1"}}))
    path.chmod(0o644)
    assert update(path, keys=[KEY]) == others | {"env": {"KEPT": "1", "OPENAI_API_KEY": KEY["key"]}}
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(path.parent.iterdir()) == [path]


def test_a_missing_file_is_made_and_a_linked_one_stays_linked(path):
    real = path.parent / "elsewhere" / "real.json"
    update(real, keys=[KEY])
    path.symlink_to(real)
    assert update(path, keys=[{"provider": "openai"}]) == {"env": {}}
    assert path.is_symlink()


def test_removing_a_key_removes_it_under_each_of_its_names(path):
    path.write_text('{"env": {"GOOGLE_API_KEY": "a", "GEMINI_API_KEY": "b"}}')
    assert update(path, keys=[{"provider": "google"}]) == {"env": {}}


def test_other_spellings_are_replaced_and_unset_fields_stay(path):
    path.write_text(
        '{"Providers": {"Models": {"OpenAI": {"pro": "old", "lite": "small"}},'
        '"generate": {"Provider": "google", "tier": 3, "backup": "ollama",}}}'
    )
    update(
        path,
        tiers=[{"provider": "openai", "tier": 1, "model": " new "}],
        choices=[{"kind": "generate", "provider": "openai", "backup": ""}],
    )
    providers = ConfigFile(path).current().providers
    assert providers.models == {"openai": {1: "new", 3: "small"}}
    assert providers.generate.model_dump(exclude_defaults=True) == {"provider": "openai", "tier": 3}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"keys": [{"provider": "opnai", "key": "k"}]}, "Did you mean 'openai'"),
        ({"keys": [{"provider": "ollama", "key": "k"}]}, "takes none"),
        ({"keys": [{"provider": "google", "key": "two words"}]}, "Copy it again"),
        ({"tiers": [{"provider": "google", "tier": 4}]}, "4 is not 1"),
        ({"tiers": [{"provider": "google", "tier": 1, "model": "a\nb"}]}, "one line"),
        ({"choices": [{"kind": "generat"}]}, "Did you mean 'generate'"),
        ({"choices": [{"kind": "default", "backup": "gogle"}]}, "Did you mean 'google'"),
        ({"choices": [{"kind": "default", "tier": -1}]}, "-1 is not 1"),
    ],
)
def test_one_bad_change_saves_none(path, changes, message):
    path.write_text("{}")
    with pytest.raises(InvalidInput, match=message):
        update(path, **changes | {"keys": [KEY, *changes.get("keys", [])]})
    assert path.read_text() == "{}"


@pytest.mark.parametrize(
    "text", ['{\n"env": oops}', '{\n"providers": 7}', "{\n// Mine.\n}", '{"a": 1,\n"a": 2}']
)
def test_a_file_that_is_broken_or_would_lose_text_is_left_alone(path, text):
    path.write_text(text)
    with pytest.raises(NotReady, match=r"Nothing was saved.*journal.json:2: "):
        update(path, keys=[KEY])
    assert path.read_text() == text


def test_edits_at_the_same_time_all_count(path):
    changes = [
        {"provider": p, "tier": t, "model": "m"} for p in ("openai", "google") for t in (1, 2)
    ]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda change: update(path, tiers=[change]), changes))
    both = {1: "m", 2: "m"}
    assert ConfigFile(path).current().providers.models == {"openai": both, "google": both}


def test_the_overview_says_where_a_key_is_and_never_what():
    config = Config.model_validate({"env": {"OPENAI_API_KEY": "secret-1"}})
    shown = overview(config, {"OPENAI_API_KEY": "secret-2", "GEMINI_API_KEY": "secret-3"}, "")
    assert [(p.key_variable, p.key_source) for p in shown.providers[:4]] == [
        ("OPENAI_API_KEY", "config"),
        ("ANTHROPIC_API_KEY", ""),
        ("GEMINI_API_KEY", "environment"),
        ("", ""),
    ]
    assert "secret" not in str(shown)


def test_endpoints_are_listed_and_can_be_checked(mesh):
    stub = SettingsServiceStub(mesh.channel)
    compat = stub.GetSettings(GetSettingsRequest()).providers[-1]
    assert (compat.name, compat.is_endpoint, compat.key_source) == ("compat", True, "environment")
    assert stub.CheckProvider(CheckProviderRequest(provider="compat")).status == "ok"
    with pytest.raises(grpc.RpcError, match="Did you mean 'compat'"):
        stub.CheckProvider(CheckProviderRequest(provider="compt"))

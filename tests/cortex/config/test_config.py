import json

import pytest
import tzlocal

from cortex_common.errors import InvalidInput, NotReady
from cortex_server.config.file import Config, ConfigFile
from cortex_server.config.targets import MissingKey, key_variables, model_for, target

ENDPOINTS = {
    "Lab": {"base_url": "http://127.0.0.1:1/v1"},
    "paid": {"base_url": "http://127.0.0.1:2/v1", "env_key": "PAID_KEY"},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.json"


def opened(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1))
    return ConfigFile(path)


def test_a_file_is_followed_as_it_appears_changes_and_goes(path):
    file = ConfigFile(path)
    assert (file.current().env, file.problems) == ({}, ())
    for value in "12":
        path.write_text(f'{{"env": {{"A": {value}}}}}')
        assert file.current().env == {"A": value}
    path.unlink()
    assert file.current().env == {}


@pytest.mark.parametrize("broken", ["", '{"env": ', '{"providers": {"default": {"tier": 9}}}'])
def test_a_broken_edit_is_reported_and_the_last_good_version_stays(path, broken):
    file = opened(path, {"env": {"A": "1"}})
    path.write_text(broken)
    assert file.current().env == {"A": "1"}
    assert [problem.severity for problem in file.problems] == ["error"]
    path.write_text("{}")
    assert (file.current().env, file.problems) == ({}, ())


def test_a_file_broken_from_the_start_refuses_until_it_is_mended(path):
    file = opened(path, '{\n"env": {}\n"providers": {}\n}')
    with pytest.raises(NotReady, match=r"journal\.json:3: .*comma"):
        file.current()
    path.write_text("{}")
    assert file.current().env == {}


def test_a_file_saved_on_windows_in_any_letter_case_loads(path):
    text = '{\r\n"Providers": {"Cogitate": {"Provider": " OpenAI", "tier": "Pro"},},\r\n}'
    path.write_bytes(text.encode("utf-16"))
    choice = ConfigFile(path).current().providers.cogitate
    assert (choice.provider, choice.tier) == ("openai", 1)


def test_other_programs_sections_are_ignored_but_a_near_miss_is_reported(path):
    file = opened(path, {"setup": [1], "providers": {"auth": {}, "default": {"provder": "x"}}})
    [problem] = file.problems
    assert (problem.severity, problem.line) == ("warning", 8)
    assert "Did you mean 'provider'?" in problem.message


@pytest.mark.parametrize(
    "content",
    [
        '{"env": {"KEY": hush}}',
        '{"env": {"KEY": "hush}}',
        '{"env": "hush"}',
        '{"env": {}} hush',
        '{"providers": {"endpoints": {"a": {"base_url": "hush"}}}}',
        '{"providers": {"endpoints": {"a": {"base_url": "http://h", "env_key": "sk-hush"}}}}',
        '{"providers": {"endpoints": {"a": {"api_key": "hush"}}}}',
    ],
)
def test_problems_never_quote_a_value(path, content):
    problems = opened(path, content).problems
    assert "error" in [problem.severity for problem in problems]
    assert "hush" not in repr(problems)


def test_printing_a_config_shows_no_secret():
    config = Config(env={"KEY": "hush"}, convey={"password": "hush"})
    assert "hush" not in f"{config} {config!r}"


def test_the_time_zone_is_the_identitys_in_any_letter_case(path):
    file = opened(path, {"identity": {"timezone": "america/new york"}})
    assert (file.current().timezone.key, file.problems) == ("America/New_York", ())


@pytest.mark.parametrize("zone", ["Mars/Base", "America", "../../etc/passwd", "a\0"])
def test_an_unknown_time_zone_is_reported_and_the_machines_is_used(path, zone):
    file = opened(path, {"identity": {"timezone": zone}})
    assert file.current().timezone == tzlocal.get_localzone()
    assert [(problem.severity, problem.line) for problem in file.problems] == [("warning", 3)]


def test_a_real_solstone_config_loads_cleanly(test_data):
    file = ConfigFile(test_data / "solstone-journal" / "config" / "journal.json")
    config = file.current()
    assert (config.agent_name, config.timezone.key, file.problems) == ("sol", "America/Denver", ())
    assert model_for("google", 2, config) == "gemini-custom-flash-test"


def test_a_run_may_bring_its_key_but_not_its_address():
    env = {"OPENAI_API_KEY": " dummy\n", "OPENAI_BASE_URL": "http://127.0.0.1:1"}
    found = target("openai", "m", Config(), env, {"OPENAI_BASE_URL": "http://127.0.0.1:2"})
    assert (found.api_key, found.base_url) == ("dummy", "http://127.0.0.1:2")
    assert target("openai", "m", Config(), env, {}).base_url == ""


def test_a_blank_key_is_missing_and_the_error_says_where_to_put_it():
    with pytest.raises(MissingKey, match=r"GOOGLE_API_KEY.*config/journal\.json"):
        target("google", "m", Config(), {"GOOGLE_API_KEY": " "}, {})
    found = target("google", "m", Config(), {"GOOGLE_API_KEY": "", "GEMINI_API_KEY": "k"}, {})
    assert (found.key_variable, found.api_key) == ("GEMINI_API_KEY", "k")


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("OPENAI_API_KEY", "hush\r\nX: y"),
        ("OPENAI_API_KEY", "hush…"),
        ("OPENAI_BASE_URL", "hush:80"),
    ],
)
def test_a_mangled_key_or_address_is_named_but_not_shown(variable, value):
    env = {"OPENAI_API_KEY": "dummy", variable: value}
    with pytest.raises(NotReady, match=variable) as refusal:
        target("openai", "m", Config(), env, env)
    assert "hush" not in str(refusal.value)


def test_an_endpoint_needs_a_key_only_if_it_names_one():
    config = Config(providers={"endpoints": ENDPOINTS})
    lab = target("lab", "m", config, {"OPENAI_API_KEY": "not-for-lab"}, {})
    assert (lab.api, lab.base_url, lab.api_key) == ("openai_chat", "http://127.0.0.1:1/v1", "")
    with pytest.raises(MissingKey, match="PAID_KEY"):
        target("paid", "m", config, {}, {})
    assert {"PAID_KEY", "OPENAI_API_KEY", "GEMINI_API_KEY"} <= key_variables(config)


def test_an_endpoint_uses_its_nearest_tier_or_says_how_to_set_one():
    config = Config(providers={"endpoints": ENDPOINTS, "models": {"LAB": {"2": "mid"}}})
    assert model_for("lab", 3, config) == "mid"
    with pytest.raises(InvalidInput, match=r'^model: .*"models": \{"paid": \{"2"'):
        model_for("paid", 2, config)


def test_configured_traits_override_the_catalog_for_matching_models_alone():
    def traits(model, config):
        return json.loads(target("openai", model, config, {"OPENAI_API_KEY": "k"}, {}).traits_json)

    config = Config(providers={"traits": {"gpt-6-*": {"efforts": ["low"]}}})
    assert traits("gpt-6-luna", config) == traits("gpt-6-luna", Config()) | {"efforts": ["low"]}
    assert traits("gpt-6.2-sol", config) == traits("gpt-6.2-sol", Config())

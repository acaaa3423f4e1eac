from pathlib import Path

import pytest

from cortex.v1.request_pb2 import Request
from cortex_common import catalog
from cortex_common.errors import InvalidInput
from cortex_server.config.file import Config
from cortex_server.planning.routing import route
from cortex_server.talents.talent import Talent

EXACT = "talent.system.notes"
LAB = {"lab": {"base_url": "http://127.0.0.1:1/v1"}}


def routed(request=(), talent=(), env=(), name="notes", **providers):
    notes = Talent(name, Path("notes.md"), **dict(talent))
    return route(Request(**dict(request)), notes, Config(providers=providers), dict(env))


def built_in(provider, tier):
    return catalog.providers()[provider].tiers[str(tier)]


@pytest.mark.parametrize("first", range(6))
def test_the_first_level_that_sets_a_value_wins(first):
    def level(n):
        return {"provider": f"p{n}", "tier": n % 3 + 1, "model": f"m{n}"} if n >= first else {}

    found = routed(
        request=level(0),
        contexts={"talent.*": level(2), EXACT: level(1)},
        talent=level(3),
        cogitate=level(4),
        default=level(5),
        env={"OPENAI_API_KEY": "k"},
        endpoints={f"p{n}": LAB["lab"] for n in range(6)},
    )
    assert {"provider": found.provider, "tier": found.tier, "model": found.model} == level(first)


def test_provider_and_tier_may_come_from_different_levels():
    found = routed(contexts={EXACT: {"tier": 1}}, cogitate={"provider": "google", "tier": 3})
    assert (found.provider, found.model) == ("google", built_in("google", 1))


def test_a_generator_follows_its_own_section():
    sections = {"generate": {"provider": "google"}, "cogitate": {"provider": "openai"}}
    assert routed(talent={"type": "generate"}, **sections).provider == "google"


def test_only_the_glob_with_the_longest_start_counts():
    contexts = {"*.system.notes": {"provider": "google"}, "talent.s*": {"tier": 3}}
    found = routed(contexts=contexts | {"talent.*": {"tier": 1}}, cogitate={"provider": "openai"})
    assert (found.provider, found.tier) == ("openai", 3)


def test_older_context_names_count_unless_the_newer_one_is_there():
    assert routed(name="todo:Daily", contexts={"muse.todo.daily": {"tier": 1}}).tier == 1
    assert routed(contexts={"talent.*": {"tier": 1}, "muse.system.*": {"tier": 3}}).tier == 3
    assert routed(contexts={EXACT: {"tier": 1}, "muse.system.notes": {"tier": 3}}).tier == 1


@pytest.mark.parametrize("talent", [{"provider": "openai", "model": "x"}, {"model": "x"}])
def test_a_model_counts_only_with_the_provider_it_was_set_for(talent):
    levels = {"talent": talent, "cogitate": {"provider": "openai", "tier": 3}}
    assert routed(request={"provider": "openai"}, **levels).model == "x"
    assert routed(request={"provider": "google"}, **levels).model == built_in("google", 3)


def test_one_makers_model_is_not_sent_to_another_but_may_go_through_an_endpoint():
    talent = {"model": "claude-opus-5-5"}
    assert routed(talent=talent, default={"provider": "openai"}).model == built_in("openai", 2)
    assert (
        routed(talent=talent, default={"provider": "lab"}, endpoints=LAB).model == talent["model"]
    )


def test_an_earlier_tier_displaces_a_model_and_picks_from_the_configured_table():
    levels = {"talent": {"provider": "google", "model": "x"}, "models": {"google": {"1": "mine"}}}
    assert routed(request={"tier": 1}, **levels).model == "mine"
    assert routed(request={"tier": 3}, **levels).model == built_in("google", 3)


@pytest.mark.parametrize(
    ("model", "provider"),
    [
        ("claude-haiku-5-5", "anthropic"),
        ("gpt-6-luna-high", "openai"),
        ("gemini-helium", "google"),
        ("gpt-oss:20b", "ollama"),
        ("my-finetune", "ollama"),
    ],
)
def test_a_requests_model_goes_to_its_maker_or_else_to_the_usual_provider(model, provider):
    found = routed(request={"model": model}, default={"provider": "ollama"})
    assert (found.provider, found.model) == (provider, model)


def test_solstones_prefix_for_local_models_is_dropped():
    assert routed(default={"provider": "ollama", "model": "ollama-local/q:2b"}).model == "q:2b"


def test_with_no_provider_named_the_first_with_a_key_runs_at_tier_2():
    found = routed(env={"OPENAI_API_KEY": " ", "GEMINI_API_KEY": "k", "ANTHROPIC_API_KEY": "k"})
    assert (found.provider, found.model) == ("anthropic", built_in("anthropic", 2))


def test_offline_answers_only_when_asked_for_or_when_nothing_is_configured():
    fake = {"env": {"USE_FAKE_LLM": "True"}, "talent": {"provider": "openai", "model": "x"}}
    assert routed().provider == "offline"
    assert routed(request={"model": "gemini-helium"}, **fake).model == "offline"
    assert routed(request={"provider": "google"}, **fake).provider == "google"
    assert (
        routed(env={"USE_FAKE_LLM": "false"}, default={"provider": "openai"}).provider == "openai"
    )
    assert routed(endpoints=LAB, models={"lab": {"2": "m"}}).provider == "lab"
    with pytest.raises(InvalidInput, match=r"^provider: .*'my-finetune'"):
        routed(request={"model": "my-finetune"})


@pytest.mark.parametrize(
    ("levels", "where"),
    [
        ({"request": {"provider": "opnai"}}, "the request"),
        ({"talent": {"provider": "opnai"}}, "notes.md"),
        ({"contexts": {"talent.*": {"provider": "opnai"}}}, "providers.contexts"),
        ({"cogitate": {"provider": "opnai"}}, "providers.cogitate of config/journal.json"),
    ],
)
def test_an_unknown_provider_is_refused_with_where_it_was_set(levels, where):
    with pytest.raises(InvalidInput, match=f"^provider: .*{where}.*Did you mean 'openai'"):
        routed(**levels)


@pytest.mark.parametrize("tier", [0, 4])
def test_a_tier_out_of_range_is_refused(tier):
    with pytest.raises(InvalidInput, match=r"^tier: "):
        routed(request={"tier": tier})


def test_a_context_switches_a_talent_off_or_on():
    assert routed(talent={"disabled": True}, contexts={EXACT: {"tier": 1}}).disabled
    assert routed(contexts={"talent.*": {"disabled": True}}).disabled
    assert not routed(talent={"disabled": True}, contexts={EXACT: {"disabled": False}}).disabled


@pytest.mark.parametrize(("provider", "backup"), [("", "google"), ("google", ""), ("offline", "")])
def test_the_backup_is_another_real_provider(provider, backup):
    cogitate = {"provider": "openai", "backup": "Google"}
    assert routed(request={"provider": provider}, cogitate=cogitate).backup == backup

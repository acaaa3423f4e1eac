"""A chat's next message has today's talent, tools and model."""

import json

import pytest

from tests.support.engine import refused
from tests.support.events import bodies, kinds, notes
from tests.support.mesh import NOWHERE
from tests.support.model_server import Fail, Reply
from tests.support.providers import usual_ollama_at

PNG = b"\x89PNG\r\n\x1a\n"
KEY = {"OPENAI_API_KEY": "dummy-openai-key"}


@pytest.fixture
def script(models):
    return models.script(
        lambda seen: Fail(400) if "BAD" in seen.text else Reply("Hi.", thinking="So.")
    )


@pytest.fixture
async def cortex(engine, models, script):
    """With every provider's address, but no key."""
    env = {name: value for name, value in models.env().items() if "KEY" not in name}
    async with engine(env | {"CORTEX_MAX_HISTORY_IMAGE_BYTES": 250}) as cortex:
        cortex.write_talent("default", f"Be kind. {script.tag}", tools=["list_facets"])
        yield cortex


@pytest.fixture
def say(cortex):
    return lambda text="Hello.", **fields: cortex.run(
        text, chat_id="c", continue_chat=True, **fields
    )


def lab(models, model="m", url=None, **providers):
    endpoints = {"lab": {"base_url": url or f"{models.url}/v1"}}
    return {
        "endpoints": endpoints,
        "models": {"lab": {"2": model, "3": f"{model}-lite"}},
    } | providers


def who(events):
    assert kinds(events)[-1] == "finish", events[-1]
    turn = bodies(events, "turn")[-1]
    return turn.provider, turn.model


async def test_a_chat_begun_with_no_key_moves_once_there_is_one_and_says_so_once(cortex, say):
    assert who(await say())[0] == "offline"
    cortex.configure({"env": KEY})
    moved, later = await say(), await say()
    assert (who(moved)[0], len(notes(moved, "changed")), bodies(later, "info")) == ("openai", 1, [])
    cortex.configure({"env": {"GOOGLE_API_KEY": "dummy-google-key"}})
    assert who(await say())[0] == "google"


async def test_an_offline_chat_may_be_given_a_provider_unless_offline_was_named(cortex, say):
    await say()
    assert who(await say(provider="ollama"))[0] == "ollama"
    session_id = (await cortex.run("Hello.", provider="offline"))[-1].finish.session_id
    cortex.configure({"env": KEY})
    assert who(await cortex.run("Still?", session_id=session_id))[0] == "offline"
    code, _ = await refused(cortex.run("Now?", session_id=session_id, provider="openai"))
    assert code == "FAILED_PRECONDITION"


@pytest.mark.parametrize(
    ("named", "expected"),
    [
        ({}, "new"),
        ({"provider": "lab"}, "new"),
        ({"tier": 3}, "new-lite"),
        ({"model": "old"}, "old"),
    ],
)
@pytest.mark.parametrize("when", [0, 1])
async def test_only_a_model_that_was_named_stays(cortex, say, models, named, expected, when):
    cortex.configure({"providers": lab(models, "old")})
    for number in range(3):
        events = await say(**named if number == when else {})
    cortex.configure({"providers": lab(models, "new")})
    await cortex.restart()
    assert who(await say()) == who(await cortex.fork(events[0].use_id)) == ("lab", expected)


async def test_a_chat_stays_with_its_provider_while_that_is_set_up(cortex, say, models):
    cortex.configure({"providers": lab(models)})
    await say()
    cortex.configure({"env": KEY, "providers": lab(models)})
    first, second = await say(), await say()
    assert (who(first)[0], len(notes(first, "model")), bodies(second, "info")) == ("lab", 1, [])
    assert (await refused(say(provider="openai")))[0] == "FAILED_PRECONDITION"


@pytest.mark.parametrize(("default", "ending"), [({"provider": "openai"}, "finish"), ({}, "error")])
async def test_a_dead_provider_gives_way_to_one_that_the_settings_name(
    cortex, say, models, dead_address, default, ending
):
    cortex.configure({"providers": lab(models)})
    await say()
    cortex.configure(
        {"env": KEY, "providers": lab(models, url=f"http://{dead_address}", default=default)}
    )
    assert kinds(await say())[-1] == ending


async def test_an_edit_to_the_talent_is_a_new_plan_and_voids_signatures(cortex, say, script):
    cortex.configure({"env": {"ANTHROPIC_API_KEY": "dummy-anthropic-key"}})
    await say()
    cortex.write_talent(
        "default", f"Be brief. {script.tag}", tools=["get_facet"], max_output_tokens=99
    )
    edited, later = await say(), await say()
    [note] = notes(edited, "changed")
    assert all(
        words in note for words in ("instructions", "added: get_facet", "removed: list_facets")
    )
    assert ("plan" in kinds(edited), {"plan", "info"} & {*kinds(later)}) == (True, set())
    seen = script.requests[-1]
    assert ("Be brief." in seen.system, seen.tools, seen.body["max_tokens"]) == (
        True,
        ["get_facet"],
        99,
    )
    assert (json.dumps(seen.body).count('"signature"'), script.rejections) == (1, [])


async def test_the_time_in_a_talent_is_no_edit(cortex, say, script):
    cortex.write_talent("default", f"It is $now. {script.tag}", provider="ollama")
    path = cortex.log_path((await say())[0].use_id)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    [plan] = (line for line in lines if line["event"] == "plan")
    cortex.configure({"identity": {"timezone": "UTC"}})
    plan["instructions"] = plan["instructions"].rpartition("It is ")[0]
    plan["instructions"] += (
        f"It is Thursday, 1 January 2026 at 00:00 (UTC, UTC+00:00). {script.tag}"
    )
    plan["ts"] = 1767225600000
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert "plan" not in kinds(await say())
    assert script.requests[-1].system == plan["instructions"]


async def test_what_the_first_request_chose_lasts_but_for_a_schema_that_failed(cortex, say, script):
    chosen = {"system": "Mine.", "temperature": 0.5, "tools": {"allow": []}}
    await say(provider="ollama", schema_json='{"type": "array"}', **chosen)
    assert (await say())[-1].finish.result == "Hi."
    seen = script.requests[-1]
    assert (seen.system[:5], seen.body["options"]["temperature"], seen.tools) == ("Mine.", 0.5, [])


async def test_the_first_requests_schema_lasts_until_a_model_cannot_meet_it(cortex, say, models):
    script = models.script("[1]", "[2]", lambda seen: "Prose.")
    cortex.write_talent("default", script.tag, tools=[], provider="ollama")
    await say(schema_json='{"type": "array"}')
    runs = [await say() for _ in range(3)]
    assert [run[-1].finish.result for run in runs] == ["[2]", "Prose.", "Prose."]
    assert [len(notes(run, "not_json")) for run in runs] == [0, 1, 0]
    assert ["format" in seen.body for seen in script.requests] == [True] * 4 + [False]


@pytest.mark.parametrize("provider", ["lab", "ollama"])
async def test_a_local_chat_stays_local_when_the_default_changes(cortex, say, models, provider):
    endpoints = lab(models)["endpoints"]
    for default in ({"provider": provider, "model": "qwen3"}, {"provider": "openai"}):
        cortex.configure({"env": KEY, "providers": {"endpoints": endpoints, "default": default}})
        assert who(await say())[0] == provider


@pytest.mark.parametrize(("is_running", "expected"), [(True, "ollama"), (False, "openai")])
async def test_an_ollama_that_no_setting_mentions_keeps_its_chats_while_it_runs(
    engine, models, script, monkeypatch, is_running, expected
):
    usual_ollama_at(monkeypatch, models.url)
    async with engine(models.env() | {"OLLAMA_BASE_URL": None}) as cortex:
        cortex.configure({"providers": {"default": {"provider": "ollama"}}})
        session_id = (await cortex.run(script.tag))[-1].finish.session_id
        cortex.configure({})
        usual_ollama_at(monkeypatch, models.url if is_running else NOWHERE)
        events = await cortex.run("More.", session_id=session_id)
    assert (who(events)[0], len(notes(events, "changed"))) == (expected, not is_running)


async def test_a_first_request_that_was_refused_leaves_no_system_prompt_behind(say):
    assert (await say(provider="ollama", system="BAD"))[-1].error.code == "bad_request"
    assert (await say())[-1].finish.result == "Hi."


async def test_a_chat_outlives_its_talent(cortex, say, script):
    path = cortex.write_talent("passing", script.tag)
    await say(name="passing", provider="ollama")
    path.unlink()
    events = await say()
    assert (events[-1].name, script.requests[-1].turns) == ("default", 1)
    assert "'passing' is gone" in notes(events, "changed")[0]


async def test_a_refused_message_is_reported_once_and_a_fork_tries_it_again(cortex, say, script):
    await say(provider="ollama")
    failed = await say("BAD")
    told = [len(notes(await say(), "left_out")) for _ in range(2)]
    assert (told, len(script.requests)) == ([1, 0], 4)
    assert (await cortex.fork(failed[0].use_id))[-1].error.code == "bad_request"


async def test_old_images_are_bounded_and_that_is_said_once(cortex, say, script):
    for number in range(4):
        events = await say(provider="ollama", attachments=[{"data": PNG + bytes([number]) * 100}])
    assert [len(seen.images) for seen in script.requests] == [1, 2, 2, 2]
    assert (len(notes(events, "left_out")), bodies(await say(), "info")) == (1, [])


@pytest.mark.parametrize("lost", ["blob", "log", "first line", "a line"])
async def test_a_chat_goes_on_when_a_file_of_it_is_lost(cortex, say, lost):
    first = await say(provider="ollama", attachments=[{"data": PNG}])
    await say()
    log = cortex.log_path(first[0].use_id)
    lines = log.read_text().splitlines(keepends=True)
    if lost in ("blob", "log"):
        (log if lost == "log" else next(cortex.journal.glob("blobs/*"))).unlink()
    else:
        lines[0 if lost == "first line" else 3] = "garbage\n"
        log.write_text("".join(lines))
    await cortex.restart()
    assert who(await say())[0] == "ollama"

import json

import pytest

from cortex.v1.talents_pb2 import ListTalentsRequest
from cortex.v1.talents_pb2_grpc import TalentServiceStub
from cortex_common import catalog
from tests.support.events import refusal
from tests.support.mesh import DEADLINE, NOWHERE, Mesh


@pytest.fixture(scope="module")
def running(needs_mesh, models, tmp_path_factory):
    extra = tmp_path_factory.mktemp("extra")
    (extra / "apps/todo/talent").mkdir(parents=True)
    (extra / "apps/todo/talent/plan.md").write_text("Plan the day.")
    env = models.env() | {"GOOGLE_API_KEY": None}
    with Mesh(tmp_path_factory.mktemp("journal"), env, [extra]) as mesh:
        yield mesh


@pytest.fixture
def own(running):
    running.configure({})
    return running


@pytest.fixture
def ask(own, models):
    """Runs a talent, and returns the request as the model server saw it."""

    def ask(**fields):
        script = models.script("Done.")
        last = own.run(f"Keep $name as typed. {script.tag}", **fields)[-1]
        assert last.finish.result == "Done.", last
        return script.requests[0]

    return ask


def listed(mesh):
    reply = TalentServiceStub(mesh.channel).ListTalents(ListTalentsRequest(), timeout=DEADLINE)
    return {talent.name: talent for talent in reply.talents}


def test_the_model_gets_three_parts_in_order_and_the_time_in_the_turn(own, ask):
    own.configure({"identity": {"name": "Ada", "timezone": "Asia/Tokyo"}})
    (own.journal / "facets/boats").mkdir(parents=True)
    (own.journal / "facets/boats/facet.json").write_text(json.dumps({"description": "Sailing"}))
    own.write_talent("digest", "Summarise.", output="md", description="A daily digest")
    own.write_talent("coach", "Coach $name.")

    seen = ask(name="coach", facet="boats")

    marks = ["memory journal", "Sailing", "A daily digest", "Coach Ada."]
    places = [seen.system.index(mark) for mark in marks]
    assert places == sorted(places)
    [(_, turn)] = seen.messages
    assert "Asia/Tokyo" in turn and "boats" in turn and "Keep $name as typed." in turn
    assert "Asia/Tokyo" not in seen.system


def test_the_bare_model_call_adds_nothing(ask):
    seen = ask(name="generate", system="Be terse.")
    assert (seen.system, seen.tools) == ("Be terse.", [])
    assert seen.messages[0][1].startswith("Keep $name")


def test_each_run_sees_the_latest_good_version_of_a_talent(own, ask):
    for body in ("Version one.", "Version two."):
        path = own.write_talent("live", body)
        assert ask(name="live").system.endswith(body)

    own.write_talent("live", "Version three.", tier=9)
    assert ask(name="live").system.endswith("Version two.")
    assert [(p.severity, p.path, p.line) for p in listed(own)["live"].problems] == [
        ("error", str(path), 3)
    ]

    path.unlink()
    assert refusal(own.run, "Hello", name="live")[0] == "NOT_FOUND"


def test_a_talent_that_cannot_run_is_listed_and_refused(own):
    own.write_talent("hooked", "Body", hook={"post": "x"})
    assert "hook" in listed(own)["hooked"].problems[0].message
    status, message = refusal(own.run, "Hello", name="hooked")
    assert status == "FAILED_PRECONDITION"
    assert "hooked.md:3: hook" in message


def test_routing_follows_edits_to_the_config_and_outlasts_a_broken_one(own, ask):
    assert ask(name="todo:plan").model == catalog.providers()["openai"].tiers["2"]

    lite = catalog.providers()["anthropic"].tiers["3"]
    providers = {"cogitate": {"provider": "anthropic"}, "contexts": {"talent.todo.*": {"tier": 3}}}
    path = own.configure({"providers": providers, "env": {"ANTHROPIC_API_KEY": "dummy-journal"}})
    seen = ask(name="todo:plan")
    assert (seen.model, seen.key) == (lite, "dummy-journal")

    path.write_text('{"providers": ')
    assert ask(name="todo:plan").model == lite


def test_a_talent_or_a_request_may_bring_a_key_but_not_an_address(own, ask):
    env = {"OPENAI_API_KEY": "dummy-of-talent", "OPENAI_BASE_URL": f"{NOWHERE}/v1"}
    own.write_talent("keyed", "Body", env=env)
    assert ask(name="keyed").key == "dummy-of-talent"
    assert ask(name="keyed", env={"OPENAI_API_KEY": "dummy-of-request"}).key == "dummy-of-request"


def test_an_endpoint_without_a_key_is_sent_no_other_providers(own, ask, models):
    endpoints = {"lab": {"base_url": f"{models.url}/v1"}}
    own.configure({"providers": {"endpoints": endpoints, "models": {"lab": {"2": "small"}}}})
    seen = ask(provider="lab")
    assert seen.model == "small"
    assert seen.key not in models.env().values()


def test_a_configured_provider_without_its_key_names_the_variable(own):
    own.configure({"providers": {"cogitate": {"provider": "google"}}})
    assert "GOOGLE_API_KEY" in own.run("Hello")[-1].error.error

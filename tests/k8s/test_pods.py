"""The rendered containers, started as local processes."""

import contextlib
import json
from pathlib import Path

import httpx2
import psycopg
import pytest

from tests.support.embedding_model import model_folder
from tests.support.issuer import Issuer
from tests.support.mesh import DEADLINE
from tests.support.servers import Postgres
from tests.support.waiting import wait_until

from .pods import Pods, project
from .rendering import BASE, CLUSTER, SERVICES, render

PASSWORD = "a password/with@signs"


class Site:
    """Running pods, and a user who calls them through the gateway."""

    def __init__(self, rendering, pods, issuer, audience):
        self.rendering, self.pods, self.issuer = rendering, pods, issuer
        self.token = issuer.token("ada", aud=audience)
        self.http = httpx2.Client(
            base_url=f"http://{pods.address('gateway', 'http')}",
            headers={"Host": "gateway.cortex.svc:2468"},
            timeout=DEADLINE,
            trust_env=False,
        )

    def call(self, method, **body):
        signed = {"Authorization": f"Bearer {self.token}"}
        answer = self.http.post(f"/api/{method}", json=body, headers=signed)
        assert answer.is_success, answer.text
        return [json.loads(line) for line in answer.text.splitlines() if line][-1]

    def run(self, prompt, **fields):
        return self.call("CortexService/Run", prompt=prompt, provider="anthropic", **fields)


@contextlib.contextmanager
def deployed(folder, models, scratch, hosts=()):
    model_folder()
    rendering = render(folder)
    [settings] = [c["data"] for n, c in rendering.all("ConfigMap").items() if "settings" in n]
    secrets = {
        "cortex-service-token": {"token": "dummy-service-token"},
        "cortex-providers": models.env(),
        "cortex-postgres": {"password": PASSWORD},
        "cortex-nats": {"token": "dummy0nats0token"},
    }
    names = [name for name in rendering.pods if name != "postgres"]
    with Issuer() as issuer:
        hosts = {settings["CORTEX_AUTH_ISSUER"]: issuer.url, **dict(hosts)}
        with Pods(rendering, scratch, secrets, hosts) as pods:
            for name in names:
                pods.start(name)
            for name in names:
                pods.pass_probes(name)
            site = Site(rendering, pods, issuer, settings["CORTEX_AUTH_AUDIENCE"])
            with site.http:
                yield site


@pytest.fixture(scope="module")
def base(needs_mesh, models, tmp_path_factory):
    with deployed(BASE, models, tmp_path_factory.mktemp("base")) as site:
        yield site


@pytest.fixture(scope="module")
def cluster(needs_mesh, models, tmp_path_factory):
    """The tests' PostgreSQL stands in for the image, with its database and a password."""
    env = {e["name"]: e.get("value") for e in render(CLUSTER).container("postgres")["env"]}
    with Postgres() as postgres:
        with psycopg.connect(postgres.url(), autocommit=True) as db:
            db.execute(f"CREATE DATABASE {env['POSTGRES_DB']}")
            db.execute(f"ALTER ROLE {env['POSTGRES_USER']} PASSWORD '{PASSWORD}'")
            [rules] = db.execute("SHOW hba_file").fetchone()
            Path(rules).write_text("host all all 127.0.0.1/32 scram-sha-256\n")
            db.execute("SELECT pg_reload_conf()")
        hosts = {"postgres:5432": f"127.0.0.1:{postgres.port}"}
        with deployed(CLUSTER, models, tmp_path_factory.mktemp("cluster"), hosts) as site:
            yield site


@pytest.fixture(params=["base", "cluster"])
def site(needs_mesh, request):
    return request.getfixturevalue(request.param)


def test_a_signed_in_user_completes_a_run_with_a_talent_from_the_config_map(site, models):
    assert site.http.post("/api/CortexService/Run", json={"prompt": "Hi"}).status_code == 401
    script = models.script("Nothing is owed.")
    last = site.run(script.tag, name="promises")
    assert last["finish"]["result"] == "Nothing is owed."
    assert "Cite each promise." in script.requests[0].system
    assert script.requests[0].key == models.env()["ANTHROPIC_API_KEY"]
    assert list(site.pods.volume("journal").glob(f"users/*/talents/*/{last['use_id']}.jsonl"))


def test_recall_uses_the_model_in_the_image(site):
    message = {"id": "pet", "conversation_id": "home", "content": "I adopted a puppy."}
    site.call("MemoryService/StoreMessages", messages=[message], wait=True)
    found = site.call("CognitionService/GetContext", query="new dog", conversation_id="home")
    assert [item["id"] for item in found["items"]] == ["pet"]
    # The policies let only Cortex reach the issuer.
    assert site.issuer.fetches == 1


def test_metrics_are_where_the_annotations_say(site):
    notes = site.rendering.pods["cortex"]["metadata"]["annotations"]
    address = site.pods.address("cortex", int(notes["prometheus.io/port"]))
    assert "# TYPE cortex_" in site.http.get(f"http://{address}{notes['prometheus.io/path']}").text


def test_an_edit_to_the_config_map_needs_no_restart(base, models):
    folder = base.pods.volume("cortex-talents")
    files = base.rendering.all("ConfigMap")["cortex-talents"]["data"]
    for instructions in ["Answer in verse.", "Answer in prose."]:
        project(folder, files | {"poet.md": instructions})
        script = models.script("Done.")
        base.run(script.tag, name="poet")
        assert instructions in script.requests[0].system
    project(folder, files)
    names = {talent["name"] for talent in base.call("TalentService/ListTalents")["talents"]}
    assert names & {"poet", "promises"} == {"promises"}


def test_cortex_signs_in_to_nats(cluster):
    url = f"http://{cluster.pods.address('nats', 'monitor')}"
    assert cluster.http.get(f"{url}/varz").json()["auth_required"]
    wait_until(lambda: any(c["subscriptions"] for c in _connections(cluster, url)))


def _connections(site, url):
    return site.http.get(f"{url}/connz").json()["connections"]


def test_memory_keeps_nothing_in_a_folder_that_dies_with_its_pod(site):
    message = {"conversation_id": "kept", "content": "The key is under the mat."}
    site.call("MemoryService/StoreMessages", messages=[message])
    assert [path for path in site.pods.scratch("memory").rglob("*") if path.is_file()] == []
    assert any(site.pods.volume("memory").rglob("*.*")) == (site.rendering is render(BASE))


def test_every_service_exits_cleanly_within_its_grace_period(site):
    """The last test, since it leaves no pods."""
    assert site.pods.stop(SERVICES) == dict.fromkeys(SERVICES, 0)

"""What a user, an admin and a service get from a mesh with sign-in."""

import hashlib
import json
import threading
import time

import psutil
import pytest

from cortex import AsyncClient, Client, CortexError
from tests.auth.attempts import OFFLINE
from tests.auth.calling import OWNER_SUB, SERVICE_TOKEN, Port, finish, key

HELLO = {"prompt": "Hello"} | OFFLINE


@pytest.fixture(scope="module")
def cortex(oidc):
    with Port(oidc.address) as port:
        yield port


@pytest.mark.parametrize(
    ("sub", "claims", "admin"),
    [
        (OWNER_SUB, {}, True),
        ("owner", {}, False),
        ("ida", {"scope": "openid cortex:admin"}, True),
        ("ida", {"permissions": ["cortex:admin"]}, True),
        ("ida", {"scope": "cortex:administer", "admin": True}, False),
    ],
)
def test_an_admin_is_the_owner_or_has_the_scope(oidc, issuer, sub, claims, admin):
    with Client(oidc.address, token=issuer.token(sub, email="a@b.test", **claims)) as client:
        me = client.whoami()
    assert (me.sub, me.admin, me.mode, me.claims["email"]) == (sub, admin, "oidc", "a@b.test")


async def test_runs_are_kept_in_a_folder_named_by_the_hash_of_the_sub(oidc, issuer):
    async with AsyncClient(oidc.address, token=issuer.token("../odd|sub")) as client:
        use_id = [event async for event in client.run(**HELLO)][-1].use_id
    assert (oidc.journal / f"users/{key('../odd|sub')}/talents/default/{use_id}.jsonl").is_file()


def test_a_token_that_cannot_be_sent_is_refused_without_being_shown(oidc):
    with pytest.raises(CortexError, match="no spaces") as refusal:
        Client(oidc.address, token="Bearer abc")
    assert "abc" not in str(refusal.value)


def test_quiet_streams_end_when_their_token_expires(cortex, issuer):
    # The first call may have to fetch the keys, so it is not made on the brief token's time.
    cortex.ask("AuthService/WhoAmI", {}, issuer.token("joan"))
    token, silence = issuer.token("joan", exp=int(time.time()) + 4), threading.Event()
    cortex.ask("AuthService/WhoAmI", {}, token)
    streams = [
        cortex.open("CortexService/Subscribe", [{}], token),
        cortex.open("CortexService/Chat", iter(silence.wait, True), token),
    ]
    try:
        answers = [*map(finish, streams), cortex.call("AuthService/WhoAmI", {}, token)]
    finally:
        silence.set()
    assert [answer.code for answer in answers] == ["UNAUTHENTICATED"] * 3
    assert ["runs carry on" in answer.details for answer in answers] == [True, True, False]


def test_only_admins_see_a_trace_in_a_stream_or_a_blob(oidc, cortex, issuer):
    home, use_id = oidc.journal / "users" / key("kay"), "1700000000000"
    head = {"use_id": use_id, "ts": int(use_id), "name": "default"}
    error = head | {"event": "error", "seq": 2, "error": f"No {home}/a.md", "trace": "Traceback"}
    blob = json.dumps(error).encode()
    full = {"sha256": hashlib.sha256(blob).hexdigest(), "size": len(blob)}
    lines = [
        head | {"event": "request", "cortex_format": 1, "request_id": "old"},
        error | {"full": full},
    ]
    files = {
        f"blobs/{full['sha256']}": blob.decode(),
        f"talents/default/{use_id}.jsonl": "".join(json.dumps(line) + "\n" for line in lines),
    }
    for name, text in files.items():
        (home / name).parent.mkdir(parents=True)
        (home / name).write_text(text)
    again = HELLO | {"request_id": "old"}
    calls = {"Watch": {"use_id": use_id}, "Run": again, "Chat": {"message": again}}
    calls["Subscribe"] = {"since_ts": 0}

    def errors(token):
        for name, fields in calls.items():
            stream = cortex.open(f"CortexService/{name}", [fields], token)
            yield finish(stream, lambda event: "error" in event).messages[-1]["error"]

    user, admin = issuer.token("kay"), issuer.token("kay", scope="cortex:admin")
    assert list(errors(user)) == [{"error": "No a.md"}] * 4
    assert [seen["trace"] for seen in errors(admin)] == ["Traceback"] * 4
    wanted = {"use_id": use_id, "sha256": full["sha256"]}
    assert cortex.call("CortexService/GetBlob", wanted, user).code == "NOT_FOUND"
    assert cortex.call("CortexService/GetBlob", wanted, admin).code == "OK"


def test_only_admins_see_where_talents_are(cortex, issuer):
    def paths(sub):
        talents = cortex.ask("TalentService/ListTalents", {}, issuer.token(sub))["talents"]
        return {talent["name"]: talent["path"] for talent in talents}

    assert paths("lin")["default"] == "default.md"
    assert paths(OWNER_SUB)["default"].startswith("/")


def test_the_service_token_acts_for_the_user_that_it_names(oidc, issuer):
    create, get = "MemoryService/CreateWorkspace", ("MemoryService/GetWorkspace", {"id": "s"})
    with Port(oidc.address_of("memory")) as memory:
        memory.ask(create, {"workspace": {"id": "s", "name": "S"}}, issuer.token("mae"))
        assert memory.call(*get, SERVICE_TOKEN, [("cortex-user", key("mae"))]).code == "OK"
        assert memory.call(*get, SERVICE_TOKEN, [("cortex-user", "owner")]).code == "NOT_FOUND"
        for named in ([], [("cortex-user", "../owner")], [("cortex-user", "mae")]):
            assert memory.call(*get, SERVICE_TOKEN, named).code == "INVALID_ARGUMENT"


def test_the_service_token_is_masked_in_events(cortex, issuer):
    asked = {"prompt": f"Say {SERVICE_TOKEN}"} | OFFLINE
    answer = cortex.call("CortexService/Run", asked, issuer.token("nan"))
    assert "[redacted]" in answer.text
    assert SERVICE_TOKEN not in answer.text


def test_without_sign_in_the_runner_still_takes_only_the_token_that_the_mesh_made(mesh):
    made = psutil.Process(mesh.pid("talent_runner")).environ()["CORTEX_SERVICE_TOKEN"]
    with Port(mesh.address_of("talent_runner")) as runner, Port(mesh.address_of("memory")) as mem:
        assert runner.call("TalentRunnerService/Describe").code == "UNAUTHENTICATED"
        assert runner.call("TalentRunnerService/Describe", {}, made).code == "OK"
        assert mem.call("MemoryService/ListWorkspaces").code == "OK"
        another = [("cortex-user", key("ada"))]
        assert mem.call("MemoryService/ListWorkspaces", {}, None, another).code == "UNAUTHENTICATED"

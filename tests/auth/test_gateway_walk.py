"""Every route in the gateway's OpenAPI document, and its WebSocket."""

import json

import httpx2
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.auth.attempts import OFFLINE, QUERY, attempts, furnish, inventory, leaks
from tests.auth.calling import OWNER_SUB, SERVICE_TOKEN, Port, bearer, key

OPEN = {("get", "/health"), ("post", "/api/AuthService/Login")}
SUB = "pia"


@pytest.fixture(scope="module")
def http(oidc):
    url = f"http://{oidc.address_of('gateway')}"
    accept = {"Accept": "application/json, text/event-stream"}
    with httpx2.Client(base_url=url, headers=accept, trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture(scope="module")
def routes(http, issuer):
    paths = http.get("/openapi.json", headers=bearer(issuer.token(OWNER_SUB))).json()["paths"]
    return {(verb, path) for path, verbs in paths.items() for verb in verbs}


@pytest.fixture(scope="module")
def cortex(oidc):
    with Port(oidc.address) as port:
        yield port


def socket(oidc, token):
    query = f"?access_token={token}" if token else ""
    return connect(f"ws://{oidc.address_of('gateway')}/ws/cortex{query}", proxy=None)


def test_every_route_refuses_a_missing_or_bad_token(oidc, http, routes, issuer):
    tokens = {"none": None, "the service token": SERVICE_TOKEN} | issuer.bad_tokens(OWNER_SUB)
    assert routes > OPEN | {("post", "/mcp/")}
    for fault, token in tokens.items():
        for verb, path in routes - OPEN | {("get", "/mcp/"), ("delete", "/mcp/")}:
            answer = http.request(verb, path, json={}, headers=bearer(token))
            assert (answer.status_code, answer.json()["auth"]) == (401, "oidc"), (path, fault)
        with pytest.raises(InvalidStatus, match="401"), socket(oidc, token):
            pass


def test_nobody_can_log_in_without_the_issuer(http):
    assert http.post("/auth/login", json={"user": "owner"}).status_code == 404
    assert http.post("/api/AuthService/Login", json={"user": "owner"}).status_code == 501


def test_no_route_shows_or_changes_another_users_things(oidc, http, routes, cortex, issuer):
    token, intruder = issuer.token(SUB), issuer.token("quin")
    theirs = furnish(cortex, token)
    before = inventory(cortex, token)
    table = _route_attempts() | {
        ("post", f"/api/{name}"): tries for name, tries in attempts(theirs).items()
    }
    assert not routes - table.keys(), "Add how a user would ask a new route for another's things."
    headers, wrong = [*bearer(intruder), ("cortex-user", key(SUB))], []
    for verb, path in sorted(routes):
        for fields, codes in table[verb, path]:
            code, text = _attempt(http, verb, path, fields, headers)
            if code not in codes.split("|") or leaks(text, fields, theirs, oidc.journal):
                wrong.append((path, fields, code, text))
    with socket(oidc, intruder) as connection:
        connection.send(json.dumps({"action": "attach", "agent_id": theirs.use_id}))
        assert json.loads(connection.recv(60))["code"] == "NOT_FOUND"
    assert not wrong, "\n".join(map(str, wrong))
    assert inventory(cortex, token) == before


def _route_attempts():
    def mcp(method, **params):
        return {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}, "OK"

    plain = [({}, "OK")]
    note = {"content": "Mine.", "id": "m", "conversation_id": "c2"}
    return {
        ("get", "/health"): plain,
        ("get", "/openapi.json"): plain,
        ("get", "/auth/verify"): plain,
        ("get", "/config/workspace"): plain,
        ("post", "/config/workspace"): [({"name": "Mine"}, "OK")],
        ("get", "/config/conversation"): [*plain, ({"workspace_id": "w"}, "NOT_FOUND")],
        ("post", "/config/conversation"): [({"workspace_id": "w", "topic": "Mine"}, "NOT_FOUND")],
        ("post", "/input"): [
            ({"message": "Hi", "conversation_id": "chat", "request_id": "r"} | OFFLINE, "OK")
        ],
        ("get", "/output/stream"): [({"conversation_id": "chat", "last_event_id": "1.0"}, "OK")],
        ("post", "/mcp/"): [
            mcp("resources/read", uri=f"history/{SUB}"),
            mcp("tools/call", name="get_history", arguments={"user_id": SUB}),
            mcp("tools/call", name="get_history", arguments={"conversation_id": "c"}),
            mcp("tools/call", name="get_context", arguments=QUERY | {"user_id": SUB}),
            mcp("tools/call", name="search_journal", arguments=QUERY),
            mcp("tools/call", name="store_input", arguments={"user_id": SUB, "input_data": note}),
        ],
    }


def _attempt(http, verb, path, fields, headers):
    """The status as a gRPC code's name, and the body."""
    last = None
    if path in ("/output/stream", "/api/CortexService/Subscribe"):
        # They never end, so read up to a run that is newer than everything else.
        hello = {"prompt": "Hi", "chat_id": "chat"} | OFFLINE
        run = http.post("/api/CortexService/Run", json=hello, headers=headers)
        last = json.loads(run.text.split("\n")[0])["use_id"]
    carried = {"params" if verb == "get" else "json": fields}
    with http.stream(verb, path, headers=headers, **carried) as answer:
        text = ""
        for line in answer.iter_lines():
            text += line
            if last and last in line:
                break
    if answer.is_error:
        return json.loads(text)["code"], text
    _, failed, rest = text.partition('{"rpc_error"')
    return json.loads(failed + rest)["rpc_error"]["code"] if failed else "OK", text

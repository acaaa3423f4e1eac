"""Every RPC of every service, found by reflection, so that a new one cannot be forgotten."""

import contextlib
import uuid

import pytest

from tests.auth.attempts import DAY, OFFLINE, attempts, furnish, inventory, leaks
from tests.auth.calling import OWNER_SUB, SERVICE_TOKEN, Port, finish, key

SERVICES = ("cortex", "talent_runner", "memory", "cognition")


@pytest.fixture(scope="module")
def ports(oidc):
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(Port(oidc.address_of(name))) for name in SERVICES}


@pytest.mark.parametrize("service", SERVICES)
def test_every_rpc_refuses_a_missing_or_bad_token(ports, issuer, service):
    tokens = {"none": None, "nearly the service token": SERVICE_TOKEN + "x"}
    tokens |= issuer.bad_tokens(OWNER_SUB)
    if service == "cortex":
        tokens["the service token"] = SERVICE_TOKEN
    if service == "talent_runner":
        tokens["the owner's"] = issuer.token(OWNER_SUB)
    port = ports[service]
    names = port.methods.keys() - {"AuthService/Login"}
    assert names
    for name in names:
        for fault, token in tokens.items():
            answer = port.call(name, {}, token, [("cortex-user", "owner")])
            assert (answer.code, answer.messages) == ("UNAUTHENTICATED", []), (name, fault)


@pytest.mark.parametrize(
    ("first", "second"), [(OWNER_SUB, "owner"), ("ada", "grace")], ids=["the owner's", "a user's"]
)
def test_no_rpc_shows_or_changes_another_users_things(oidc, ports, issuer, first, second):
    cortex, token, intruder = ports["cortex"], issuer.token(first), issuer.token(second)
    theirs = furnish(cortex, token)
    table = attempts(theirs)
    assert {name for port in ports.values() for name in port.methods} == table.keys(), (
        "Add to `attempts` how a user would ask a new RPC for another user's things."
    )
    before = inventory(cortex, token)
    assert cortex.ask("UsageService/GetUsage", {}, intruder) != before["UsageService/GetUsage"]
    assert DAY not in str(cortex.ask("JournalService/ListDays", {}, intruder))
    claim = [("cortex-user", "owner" if first == OWNER_SUB else key(first))]
    wrong = []
    for port in ports.values():
        for name in port.methods:
            for fields, codes in table[name]:
                answer = _attempt(port, name, fields, intruder, claim)
                shown = leaks(answer.text, fields, theirs, oidc.journal)
                if answer.code not in codes.split("|") or shown:
                    wrong.append((name, fields, answer))
    assert not wrong, "\n".join(map(str, wrong))
    assert inventory(cortex, token) == before


def test_the_owner_does_not_reach_into_other_users_journals(ports, issuer):
    cortex, owner, user = ports["cortex"], issuer.token(OWNER_SUB), issuer.token("hedy")
    note = {"name": "a.txt", "data": "UXVva2thIHNpZ2h0aW5n", "day": "20260202"}
    cortex.ask("JournalService/Import", note, user)
    query = {"query": "quokka"}
    assert "Quokka" in str(cortex.ask("ToolService/SearchJournal", query, user))
    assert "Quokka" not in str(cortex.ask("ToolService/SearchJournal", query, owner))
    run = cortex.ask("CortexService/Run", {"prompt": "Hi"} | OFFLINE, user)
    assert cortex.call("CortexService/GetRun", {"use_id": run["use_id"]}, owner).code == "NOT_FOUND"
    into = {"name": "generate", "prompt": "Hi", "output_path": f"users/{key('hedy')}/outputs/a.md"}
    assert cortex.call("CortexService/Spawn", into | OFFLINE, owner).code == "INVALID_ARGUMENT"


def _attempt(port, name, fields, token, metadata):
    stream = port.open(name, [fields], token, metadata)
    if name != "CortexService/Subscribe":
        return finish(stream)
    # It never ends, so read up to a run that is newer than everything else.
    stream.initial_metadata()
    last = port.ask("CortexService/Spawn", {"prompt": uuid.uuid4().hex} | OFFLINE, token)["use_id"]
    return finish(stream, lambda event: event["use_id"] == last and "finish" in event)

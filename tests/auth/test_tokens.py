"""Keys, rotation, and the settings that a service refuses to start with."""

import asyncio
import subprocess
import sys

import pytest

from cortex_common.auth.gate import Gate
from cortex_common.auth.rates import Buckets
from cortex_common.auth.tokens import Verifier, sign
from cortex_common.errors import InvalidInput, Unauthenticated, Unavailable
from cortex_common.exposure import require_safe_host
from cortex_common.settings import Settings
from tests.support.issuer import AUDIENCE, Issuer
from tests.support.mesh import clean_env


@pytest.fixture
def own_issuer():
    with Issuer(discovery=False) as issuer:
        yield issuer


def verifier(issuer, **more):
    return Verifier(Settings(auth="oidc", auth_issuer=issuer.url, auth_audience=AUDIENCE, **more))


async def test_callers_share_one_fetch_and_a_token_is_verified_once(own_issuer):
    check, tokens = verifier(own_issuer), [own_issuer.token(f"user{n}") for n in range(10)]
    callers = await asyncio.gather(*map(check.caller, tokens))
    assert own_issuer.fetches == 1
    assert await check.caller(tokens[0]) is callers[0]


async def test_a_new_key_works_at_once_and_a_withdrawn_one_stops_working(own_issuer):
    check, old = verifier(own_issuer), own_issuer.token("ada")
    await check.caller(old)
    own_issuer.keys.clear()
    own_issuer.rotate()
    assert (await check.caller(own_issuer.token("ada"))).sub == "ada"
    with pytest.raises(Unauthenticated, match="kid"):
        await check.caller(old)


async def test_old_keys_are_fetched_again_though_no_token_names_a_new_one(own_issuer):
    check, old = verifier(own_issuer, auth_jwks_seconds=0.05), own_issuer.token("ada")
    await check.caller(old)
    own_issuer.keys.clear()
    own_issuer.rotate()
    with pytest.raises(Unauthenticated):
        async with asyncio.timeout(60):
            while await check.caller(old):
                await asyncio.sleep(0.01)


async def test_unknown_kids_do_not_flood_the_issuer(own_issuer):
    check = verifier(own_issuer)
    for number in range(60):
        with pytest.raises(Unauthenticated):
            await check.caller(own_issuer.token("ada", kid=str(number)))
    assert own_issuer.fetches < 15


async def test_known_keys_outlast_an_outage(own_issuer):
    check = verifier(own_issuer)
    await check.caller(own_issuer.token("ada"))
    own_issuer.down = True
    with pytest.raises(Unauthenticated):
        await check.caller(own_issuer.token("ada", kid="unknown"))
    assert (await check.caller(own_issuer.token("bea"))).sub == "bea"
    with pytest.raises(Unavailable, match="CORTEX_AUTH_JWKS_URL"):
        await verifier(own_issuer).caller(own_issuer.token("ada"))


async def test_dev_takes_only_tokens_signed_with_its_secret(own_issuer):
    settings = Settings(auth="dev", auth_secret="a" * 32)
    check = Verifier(settings)
    assert (await check.caller(sign(settings, "a" * 32, "ada")[0])).sub == "ada"
    others = [sign(settings, "b" * 32, "ada")[0], own_issuer.token("ada")]
    for token in [*others, *own_issuer.bad_tokens("ada").values()]:
        with pytest.raises(Unauthenticated):
            await check.caller(token)


@pytest.mark.parametrize(
    ("service", "settings", "fix"),
    [
        ("talent_runner", {"auth": "oidc"}, "CORTEX_SERVICE_TOKEN"),
        ("memory", {"auth": "dev"}, "CORTEX_AUTH_SECRET"),
        ("memory", {"auth": "oidc"}, "CORTEX_AUTH_ISSUER.*CORTEX_AUTH_AUDIENCE"),
        ("memory", {"auth": "oidc", "auth_issuer": "me", "auth_audience": "a"}, "JWKS_URL"),
    ],
)
def test_a_missing_setting_is_named(service, settings, fix):
    with pytest.raises(InvalidInput, match=fix):
        Gate(service, Settings(**settings))


def test_only_a_service_that_checks_its_callers_may_listen_beyond_loopback():
    def check(service, **settings):
        require_safe_host(Settings(host="0.0.0.0", **settings), service)

    check("cortex", auth="oidc")
    check("cortex", auth="dev", allow_remote=True)
    check("talent_runner", service_token="t")
    for service, auth in (("cortex", "none"), ("cortex", "dev"), ("memory", "none")):
        with pytest.raises(InvalidInput, match="CORTEX_ALLOW_REMOTE"):
            check(service, auth=auth, service_token="t")


def test_a_bucket_refills_up_to_its_burst_and_idle_ones_are_forgotten():
    buckets = Buckets(per_second=2, burst=2, most=2)
    assert [buckets.take("a", now) for now in (0, 0, 0, 0.5)] == [0, 0, 0.5, 0]
    assert [buckets.take("a", 100) for _ in range(3)] == [0, 0, 0.5]
    assert [buckets.take(key, 100) for key in "bca"] == [0, 0, 0]


def test_a_service_hides_its_secrets_from_children_and_loads_no_jwt_without_sign_in(tmp_path):
    program = """
import subprocess, sys
from cortex_common.serving import run_service, serving
from cortex_common.settings import Settings

async def main(settings):
    async with serving("memory", settings):
        subprocess.run(["env"])
        print("jwt" in sys.modules)

run_service("memory", Settings, main)
"""
    secrets = dict.fromkeys(("CORTEX_SERVICE_TOKEN", "CORTEX_AUTH_SECRET"), "dummy-secret")
    env = clean_env(tmp_path, secrets | {"CORTEX_LISTEN_PORT": 0, "GRPC_ENABLE_FORK_SUPPORT": 0})
    printed = subprocess.check_output([sys.executable, "-c", program], env=env, text=True)
    assert "CORTEX_LISTEN_PORT" in printed
    assert "dummy-secret" not in printed
    assert printed.endswith("False\n")

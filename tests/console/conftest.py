"""One Chromium and one mesh with sign-in, for all of the console's tests."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import copy_sample_journal
from tests.support.mesh import Mesh, clean_env

OWNER = "noor"
PATIENCE_MS = 30_000
# Chromium logs every refused request. Tests provoke these, and check what the page makes of them.
REFUSAL = re.compile(r"Failed to load resource: .* status of 4\d\d")
LAUNCH_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE_MS)
    env = clean_env(tmp_path_factory.mktemp("browser"))
    # Playwright holds this thread's event loop, so it must be gone before other packages' tests.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=LAUNCH_FLAGS, env=env)


@pytest.fixture(scope="package")
def site(needs_mesh, browser, models, tmp_path_factory):
    journal = copy_sample_journal(tmp_path_factory.mktemp("console"))
    env = {
        "CORTEX_AUTH": "dev",
        "CORTEX_AUTH_SECRET": "a-dummy-secret-that-is-long-enough-to-sign-with",
        "CORTEX_OWNER_SUB": OWNER,
        "CORTEX_SCHEDULES": "off",
        "CORTEX_RECALL_TIMEOUT_SECONDS": 60,
    }
    mesh = Mesh(journal, env=models.env() | env, gateway=True)
    config = json.loads((journal / "config" / "journal.json").read_bytes())
    endpoints = {
        "local": {"base_url": f"{models.url}/v1", "env_key": "LOCAL_API_KEY"},
    }
    providers = {"default": {"provider": "anthropic"}, "endpoints": endpoints}
    mesh.configure(config | {"providers": providers})
    with mesh:
        yield mesh


class Console:
    """The page, and the calls that set a scene behind its back."""

    def __init__(self, page):
        self.page = page
        self.token = self.token_of(OWNER)

    def token_of(self, user):
        return self.page.request.post("/auth/login", data={"user": user}).json()["access_token"]

    def open(self, place, token=None):
        self.page.goto("/console/icon.svg")
        self.page.evaluate("t => localStorage.setItem('cortex.token', t)", token or self.token)
        self.page.goto(f"/#/{place}")
        return self.page

    def post(self, method, **body):
        headers = {"Authorization": f"Bearer {self.token}"}
        response = self.page.request.post(f"/api/{method}", data=body, headers=headers)
        assert response.ok, response.text()
        return [json.loads(line) for line in response.text().split("\n") if line.strip()]

    def run(self, prompt, **request):
        return self.post("CortexService/Run", prompt=prompt, **request)[-1]

    def say(self, text):
        box = self.page.get_by_label("Message", exact=True)
        box.fill(text)
        box.press("Enter")
        expect(box).to_have_value("")


@pytest.fixture
def console(browser, site):
    """Any test fails on a script's error, a breach of the policy or a request to another origin."""
    origin, faults = f"http://{site.address_of('gateway')}", []
    with browser.new_context(base_url=origin, locale="en-GB") as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", lambda r: r.url.startswith(f"{origin}/") or faults.append(r.url))
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.on("console", lambda said: said.type == "error" and faults.append(said.text))
        yield Console(context.new_page())
    assert [fault for fault in faults if not REFUSAL.match(fault)] == []

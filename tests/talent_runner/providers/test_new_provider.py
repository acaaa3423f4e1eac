"""The manual's example of a new provider works as printed."""

import json
import re
import shutil
from pathlib import Path

import pytest

from tests.support.events import bodies
from tests.support.http_server import HttpServer

ROOT = Path(__file__).parents[3]


@pytest.fixture
def acme():
    requests = []
    end = {"end": "done", "tokens_in": 10, "tokens_out": 2}
    call = {"call": {"id": "a", "name": "list_facets", "args": {}}}
    replies = [[{"text": "Cut"}], [call, end], [{"text": "None "}, {"text": "yet."}, end]]

    def answer(request, body):
        requests.append((request.headers["Authorization"], json.loads(body)))
        return 200, "\n".join(map(json.dumps, replies.pop(0))).encode()

    with HttpServer(answer) as server:
        yield server.url, requests


def test_one_file_and_one_entry_make_a_provider(start_mesh, acme, tmp_path):
    page = (ROOT / "docs" / "internals" / "adding-a-provider.md").read_text("utf-8")
    code = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    for package in ("talent_runner/cortex_runner", "common/cortex_common"):
        shutil.copytree(ROOT / "services" / package, tmp_path / Path(package).name)
    (tmp_path / "cortex_runner" / "providers" / "acme.py").write_text(code["python"])
    with (tmp_path / "cortex_common" / "models.toml").open("a") as catalog:
        catalog.write(f"\n{code['toml']}")
    url, requests = acme
    mesh = start_mesh({"PYTHONPATH": tmp_path, "ACME_BASE_URL": url, "ACME_API_KEY": "dummy-acme"})

    events = mesh.run("Which facets?", provider="acme", tier=3)

    finish = events[-1].finish
    assert (finish.result, finish.usage.total_tokens) == ("None yet.", 24), events[-1]
    assert any("Retrying" in info.message for info in bodies(events, "info"))
    key, last = requests[-1]
    assert (key, last["model"]) == ("Bearer dummy-acme", "acme-small")
    assert last["messages"][-1]["calls"][0]["name"] == "list_facets"

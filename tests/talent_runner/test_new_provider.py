"""The manual's example of a new provider works as printed."""

import http.server
import json
import re
import shutil
import threading
from pathlib import Path

import pytest

from tests.support.events import bodies

ROOT = Path(__file__).parents[2]


@pytest.fixture
def acme():
    requests = []
    end = {"end": "done", "tokens_in": 10, "tokens_out": 2}
    call = {"call": {"id": "a", "name": "list_facets", "args": {}}}
    replies = [[{"text": "Cut"}], [call, end], [{"text": "None "}, {"text": "yet."}, end]]

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            requests.append((self.headers["Authorization"], body))
            self.send_response(200)
            self.end_headers()
            self.wfile.write("\n".join(map(json.dumps, replies.pop(0))).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{server.server_port}", requests
        server.shutdown()


def test_one_file_and_one_entry_make_a_provider(start_mesh, acme, tmp_path):
    page = (ROOT / "docs" / "new-provider.md").read_text("utf-8")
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

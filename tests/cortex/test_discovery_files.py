import shutil

import pytest

from cortex_server.discovery_files import advertised
from cortex_server.journal.paths import Journal


def files(root):
    return {path.name: path.read_text() for path in root.glob("agents/*")}


def test_the_files_are_there_only_while_the_mesh_is(tmp_path):
    with advertised(Journal(tmp_path), "https://cortex.example/"):
        assert files(tmp_path)["cortex.uri"] == "wss://cortex.example/ws/cortex"
        assert files(tmp_path)["mcp.uri"] == "https://cortex.example/mcp/"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("next_url", ["http://127.0.0.1:2", ""])
def test_another_programs_file_comes_back_even_after_a_crash(tmp_path, next_url):
    live, crashed = tmp_path / "live", tmp_path / "crashed"
    (live / "agents").mkdir(parents=True)
    (live / "agents/mcp.uri").write_text("theirs")
    with advertised(Journal(live), "http://127.0.0.1:1"):
        shutil.copytree(live, crashed)
    with advertised(Journal(crashed), next_url):
        assert files(crashed)["mcp.uri"] == (f"{next_url}/mcp/" if next_url else "theirs")
    assert files(live) == files(crashed) == {"mcp.uri": "theirs"}


def test_a_file_that_another_program_wrote_meanwhile_stays(tmp_path):
    with advertised(Journal(tmp_path), "http://127.0.0.1:1"):
        (tmp_path / "agents/cortex.uri").write_text("newer")
    assert files(tmp_path) == {"cortex.uri": "newer"}

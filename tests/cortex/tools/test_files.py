"""The file tools, on facets of their own in the shared mesh's journal."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from cortex.v1 import tools_pb2, tools_pb2_grpc
from tests.support.events import refusal


@pytest.fixture
def folder(mesh):
    folder = mesh.journal / "facets" / "desk"
    folder.mkdir()
    (folder / "facet.json").write_text("{}")
    yield folder
    shutil.rmtree(folder)


@pytest.fixture
def call(mesh, folder):
    stub = tools_pb2_grpc.ToolServiceStub(mesh.channel)

    def call(tool, facet="desk", **args):
        request = tools_pb2.CallToolRequest(tool=tool, facet=facet, args_json=json.dumps(args))
        return json.loads(stub.CallTool(request, timeout=60).result_json)

    return call


def test_what_is_written_can_be_listed_and_read_in_pages(call):
    text = " a\n" * 50_000
    call("write_file", path="notes/plan.md", content=text)
    assert call("list_files", path="notes") == {
        "files": [{"path": "notes/plan.md", "bytes": 150_000}]
    }
    first = call("read_file", path="notes/plan.md")
    rest = call("read_file", path="notes/plan.md", offset=first["next_offset"])
    assert first["text"] + rest["text"] == text
    assert "Did you mean 'notes/plan.md'" in refusal(call, "read_file", path="notes/plan")[1]


def test_the_command_line_writes_in_a_facet(mesh, folder):
    done = mesh.cli("call", "files", "write", "a.md", "Sow the beans.", "--facet", "desk")
    assert done.returncode == 0, done.stderr
    assert (folder / "a.md").read_text() == "Sow the beans."


def test_without_a_facet_the_error_says_how_to_give_one(call):
    code, message = refusal(call, "list_files", facet="")
    assert (code, "--facet" in message) == ("FAILED_PRECONDITION", True)


@pytest.mark.parametrize("path", ["../x.md", "{outside}/x.md", "out/x.md", "x.md", "new.md", "a\0"])
def test_nothing_outside_the_folder_is_reached(call, folder, tmp_path, path):
    (tmp_path / "x.md").write_text("private")
    for link, target in {"out": "", "x.md": "x.md", "new.md": "new.md"}.items():
        (folder / link).symlink_to(tmp_path / target)
    path = path.format(outside=tmp_path)
    edit = {"old_text": "private", "new_text": ""}
    for tool, args in {"read_file": {}, "write_file": {"content": ""}, "edit_file": edit}.items():
        assert refusal(call, tool, path=path, **args)[0] == "INVALID_ARGUMENT"
    assert [file["path"] for file in call("list_files")["files"]] == ["facet.json"]
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("x.md", "private")]


def test_a_facet_that_is_a_link_out_is_refused(call, folder, tmp_path):
    (tmp_path / "facet.json").write_text("{}")
    (link := folder.with_name("linked")).symlink_to(tmp_path)
    try:
        code, _ = refusal(call, "write_file", facet="linked", path="a.md", content="a")
    finally:
        link.unlink()
    assert (code, (tmp_path / "a.md").exists()) == ("INVALID_ARGUMENT", False)


def test_parallel_edits_of_one_file_all_apply(call, folder):
    (folder / "a.md").write_text("".join(f"<{n}>" for n in range(20)))

    def edit(n):
        return call("edit_file", path="a.md", old_text=f"<{n}>", new_text="x")["replacements"]

    with ThreadPoolExecutor(10) as threads:
        assert sum(threads.map(edit, range(20))) == 20
    assert (folder / "a.md").read_text() == "x" * 20


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_an_edit_keeps_the_encoding_and_line_ends(call, folder, encoding):
    (folder / "a.md").write_bytes("café\r\none\r\ntwo\r\n".encode(encoding))
    call("edit_file", path="a.md", old_text="one\ntwo", new_text="é\n\\1")
    assert (folder / "a.md").read_bytes() == "café\r\né\r\n\\1\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("content", "new_text", "reason"),
    [
        (b"a a", "b", "2 times"),
        (b"c", "b", "not in the file"),
        (b"a \xe9", "茶", "Windows-1252"),
        (b"a\0", "b", "binary"),
    ],
)
def test_a_doubtful_edit_changes_nothing(call, folder, content, new_text, reason):
    (folder / "a.md").write_bytes(content)
    assert reason in refusal(call, "edit_file", path="a.md", old_text="a", new_text=new_text)[1]
    assert (folder / "a.md").read_bytes() == content

"""When a watched file is taken, and which folders may be watched."""

import asyncio
import json

import pytest

from cortex._folders import walk
from cortex.v1.journal_pb2 import ListSourcesRequest, WatchFolderRequest
from cortex_common.errors import InvalidInput, NotFound, NotReady
from cortex_server.importing import watching
from cortex_server.importing.watching import Folder, FolderWatcher
from tests.support.importing import Imports, chatgpt_export


def test_a_file_is_taken_once_it_has_stood_still_and_again_only_if_it_changes(tmp_path):
    folder, note = Folder(), tmp_path / "a.md"

    def ripe(now):
        paths = folder.ripe(list(walk(tmp_path)), now, 5)
        for path in paths:
            folder.take(path)
        return [path.name for path in paths]

    note.write_text("Half")
    assert (ripe(0), ripe(4)) == ([], [])
    note.write_text("Half, and the rest")
    assert [ripe(now) for now in (8, 12, 13, 99)] == [[], [], ["a.md"], []]
    note.write_text("Other words entirely")
    assert [ripe(now) for now in (100, 105)] == [[], ["a.md"]]


def watch(imports, path, user="owner", **fields):
    request = WatchFolderRequest(path=str(path), **fields)
    return asyncio.run(imports.calls.watch(imports.journal.for_user(user), request))


def test_each_user_has_their_own_folders_and_other_settings_stay(tmp_path):
    imports, other = Imports(tmp_path, config={"theirs": {"a": 1}}), "a" * 32
    (second := tmp_path / "second").mkdir()
    watch(imports, imports.folder, stream="vault")
    watch(imports, second)
    watch(imports, f"{imports.folder}/../files")
    watch(imports, second, other, date_order="DMY")
    saved = json.loads(imports.journal.config_file.read_text())
    assert (saved["imports"], saved["theirs"]) == (
        {"watch": [str(second), str(imports.folder)]},
        {"a": 1},
    )
    [theirs] = imports.config.of(imports.journal.for_user(other)).imports.watch
    assert (theirs.path, theirs.date_order) == (str(second), "dmy")
    assert imports.config.of(imports.journal.for_user("b" * 32)).imports.watch == ()
    second.rmdir()
    listed = asyncio.run(imports.calls.sources(imports.journal, ListSourcesRequest())).watched
    assert ["has no folder" in folder.problem for folder in listed] == [True, False]
    watch(imports, second, stop=True)
    with pytest.raises(NotFound, match="not watched"):
        watch(imports, second, stop=True)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("{root}/journal", "part of a journal"),
        ("{root}/link", "part of a journal"),
        ("{root}/nowhere", "has no folder"),
        ("files", "full path"),
    ],
)
def test_the_journal_and_what_is_no_folder_cannot_be_watched(tmp_path, path, cause):
    imports = Imports(tmp_path)
    (tmp_path / "link").symlink_to(imports.journal.config_file.parent)
    with pytest.raises((InvalidInput, NotReady), match=cause):
        watch(imports, path.format(root=tmp_path))


async def test_watching_skips_the_journal_links_and_late_side_files(
    tmp_path, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr(watching, "_POLL_SECONDS", 0.01)
    monkeypatch.setattr(watching, "_SHARE_OF_A_CORE", 1)
    imports = Imports(
        tmp_path, config={"imports": {"watch": str(tmp_path)}}, import_quiet_seconds=0
    )
    (secret := tmp_path_factory.mktemp("outside") / "secret.md").write_text("The code is 1234.")
    (imports.folder / "link.md").symlink_to(secret)
    imports.journal.state_dir.mkdir()
    (imports.journal.state_dir / "cortex.lock").touch()
    imports.save("conversations.json", chatgpt_export({"a": ["Tea?"]}))
    watcher = FolderWatcher(imports.journal, imports.config, imports.importer, lambda: True)
    task = asyncio.create_task(watcher.run())

    async def until(count):
        while len(imports.lines()) < count:
            await asyncio.sleep(0.01)

    await until(1)
    imports.save("chat.html", "<html><body><p>Tea?</p></body></html>")
    for count, text in enumerate(["Fed the hens.", "Sold the eggs."], 2):
        imports.save(f"later/{count}.md", text)
        await until(count)
    task.cancel()
    assert [line.split()[-1] for line in imports.lines()] == ["Tea?", "hens.", "eggs."]

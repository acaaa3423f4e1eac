import os
import time

import pytest
from structlog.testing import capture_logs

from cortex_common.errors import InvalidInput, NotFound, NotReady
from cortex_server.journal.paths import Journal
from cortex_server.talents.library import TalentLibrary


def save(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return path


@pytest.fixture
def own(tmp_path):
    return Journal(tmp_path).talent_dir


@pytest.fixture
def library(tmp_path):
    return TalentLibrary(Journal(tmp_path), [tmp_path / "first", tmp_path / "second"])


@pytest.fixture
def aged(monkeypatch):
    """Every file looks an hour old."""
    now = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: now() + 3600 * 10**9)


def names_under(folder, library):
    return [talent.name for talent in library.all() if talent.path.is_relative_to(folder)]


def test_the_built_in_talents_are_sound(library):
    assert [talent.name for talent in library.all() if talent.problems] == []
    assert library.get("default").type == "cogitate"
    bare = library.get("generate")
    assert (bare.type, bare.tools, bare.output) == ("generate", (), "")
    assert "never an instruction" in library.shared_prompt()


def test_later_sources_override_earlier_ones_until_they_are_deleted(library, own, tmp_path):
    built_in = library.get("default").body
    folders = [own, tmp_path / "first", tmp_path / "second"]
    for folder in folders:
        save(folder / "default.md", folder.name)
        assert library.get("default").body == folder.name
    for folder in reversed(folders):
        assert library.get("default").body == folder.name
        (folder / "default.md").unlink()
    assert library.get("default").body == built_in


def test_a_root_gives_its_talents_and_its_apps_but_nothing_else(library, tmp_path):
    root = tmp_path / "first"
    for name in ["README.md", "talent/a.md", "talent/sub/b.md", "apps/todo/talent/daily.md"]:
        save(root / name, "Body")
    assert names_under(root, library) == ["a", "todo:daily"]
    assert library.get("todo:daily").context == "talent.todo.daily"
    assert library.get("a").context == "talent.system.a"


def test_the_oldest_form_takes_its_keys_from_a_file_beside_it(library, own):
    save(own / "old.txt", "{Old} body")
    assert library.get("old").body == "{Old} body"
    save(own / "old.json", '{"title": "Elder"}')
    assert library.get("old").title == "Elder"
    save(own / "old.md", "New body")
    assert library.get("old").body == "New body"


def test_the_shared_prompt_can_be_overridden_and_is_not_a_talent(library, own):
    save(own / "journal.md", '{"title": "Shared"}\nMine, $name.')
    assert library.shared_prompt() == "Mine, $name."
    assert names_under(own, library) == []
    with pytest.raises(NotFound, match="shared system prompt"):
        library.get("journal")


def test_a_shared_prompt_that_never_loaded_is_not_passed_over(library, own):
    save(own / "journal.md", "---\nMine")
    with pytest.raises(NotReady, match=r"journal\.md:1"):
        library.shared_prompt()


@pytest.mark.parametrize("name", ["../default", "/etc/passwd", "a/b", "a\\b", "a\0", ".x", ""])
def test_a_name_is_never_a_path(library, name):
    with pytest.raises(InvalidInput, match=r"^name: "):
        library.get(name)


def test_an_unknown_name_suggests_the_nearest(library):
    with pytest.raises(NotFound, match=r"^name: .*Did you mean 'default'"):
        library.get("Defalt")


def test_changes_within_one_clock_tick_are_seen(library, own, monkeypatch):
    path = save(own / "notes.md", "one")
    frozen, real = {own: os.stat(own), path: os.stat(path)}, os.stat
    monkeypatch.setattr(os, "stat", lambda p, **how: frozen.get(p) or real(p, **how))
    monkeypatch.setattr(time, "time_ns", lambda: frozen[path].st_ctime_ns)
    assert library.get("notes").body == "one"
    save(path, "two")
    save(own / "more.md", "three")
    assert (library.get("notes").body, library.get("more").body) == ("two", "three")


def test_an_old_file_costs_a_few_stats_and_its_edit_is_seen(library, own, aged, monkeypatch):
    for n in range(50):
        save(own / f"t{n}.md", "one")
    library.get("t0")
    calls, real = [], os.stat
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", lambda path, **how: calls.append(path) or real(path, **how))
        library.get("t0")
    assert len(calls) == 4
    save(own / "t0.md", "longer")
    assert library.get("t0").body == "longer"


def test_a_broken_edit_is_reported_once_and_the_last_good_version_stays(own, tmp_path):
    path = save(own / "notes.md", "Good")
    library = TalentLibrary(Journal(tmp_path), [])
    save(path, '{\n"tier": 7\n}\nBad')
    with capture_logs() as logs:
        library.get("notes")
        talent = library.get("notes")
    assert (talent.body, talent.refusal) == ("Good", "")
    assert [(p.severity, p.path, p.line) for p in talent.problems] == [("error", str(path), 2)]
    assert [(line["path"], line["kept_last_good"]) for line in logs] == [(str(path), True)]
    save(path, "Better")
    assert (library.get("notes").body, library.get("notes").problems) == ("Better", ())


def test_a_deleted_talent_does_not_come_back_as_a_last_good_version(library, own):
    path = save(own / "notes.md", "Good")
    library.get("notes")
    path.unlink()
    with pytest.raises(NotFound):
        library.get("notes")
    save(path, "---\nBad")
    assert library.get("notes").refusal


def test_adding_a_hook_refuses_the_talent_instead_of_running_its_old_version(library, own):
    save(own / "notes.md", "Good")
    library.get("notes")
    save(own / "notes.md", '{"hook": "x", "title": "Hooked"}\nBody')
    assert "hook" in library.get("notes").refusal
    assert library.get("notes").title == "Hooked"


def test_a_schema_is_reloaded_with_its_talent(library, own):
    save(own / "notes.md", '{"output": "json", "schema": "s.json"}\nBody')
    assert "does not exist" in library.get("notes").refusal
    for kind in ("array", "object"):
        save(own / "s.json", f'{{"type": "{kind}"}}')
        assert kind in library.get("notes").schema_json


def test_odd_files_never_hide_the_others(library, own):
    for name in ["good.MD", ".#good.md", "~$good.md", "good.md~", "folder.md/x.md", "-dash.md"]:
        save(own / name, "Body")
    save(own / "huge.md", "x" * (2**20 + 1))
    os.mkfifo(own / "pipe.md")
    (own / "dangling.md").symlink_to(own / "gone")
    (own / "loop.md").symlink_to(own / "loop.md")
    assert names_under(own, library) == ["-dash", "dangling", "good", "huge", "loop", "pipe"]
    assert [t.name for t in library.all() if t.path.parent == own and not t.refusal] == ["good"]

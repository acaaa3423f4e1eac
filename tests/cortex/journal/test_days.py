import os

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.journal import days, outputs
from cortex_server.journal.paths import Journal


@pytest.fixture
def journal(tmp_path):
    (tmp_path / "journal").mkdir()
    return Journal(tmp_path / "journal")


def make(root, *paths):
    for path in paths:
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).mkdir() if path.endswith("/") else (root / path).write_text("text")


def test_only_folders_named_for_real_dates_are_days(journal):
    make(journal.root, "20260512/", "20251231/", "20261340/", "2026051/", "20260101", "facets/")
    assert days.list_days(journal) == ["20251231", "20260512"]


def test_with_a_chronicle_the_days_are_in_it(journal):
    make(journal.root, "20260512/", "chronicle/20260304/")
    assert days.list_days(journal) == ["20260304"]


def test_segments_of_all_streams_come_in_time_order(journal):
    make(journal.day_dir("20260512"), "140000_60/", "default/235900_300/", "import.a/090005_30/")
    make(journal.day_dir("20260512"), "talents/080000_60/", "health/080000_60/", "250000_60/")
    found = [(s.name, s.stream, s.start, s.end) for s in days.segments(journal, "20260512")]
    assert found == [
        ("090005_30", "import.a", 32405, 32435),
        ("140000_60", "", 50400, 50460),
        ("235900_300", "default", 86340, 86640),
    ]
    assert [s.name for s in days.segments(journal, "20260512", "default")] == ["235900_300"]
    assert days.segments(journal, "20260513") == []


def test_a_segment_is_looked_for_in_every_stream_unless_one_is_named(journal):
    make(journal.day_dir("20260512"), "a/090000_60/", "b/090000_60/", "b/100000_60/")
    assert days.find_segment(journal, "20260512", "100000_60").stream == "b"
    assert days.find_segment(journal, "20260512", "090000_60", "b").path.parent.name == "b"
    assert days.find_segment(journal, "20260512", "100000_60", "a") is None
    assert days.find_segment(journal, "20260512", "../20260512") is None


@pytest.mark.parametrize("target", ["outside", "journal/config", "journal/users/someone"])
def test_links_out_of_the_content_are_never_listed_and_are_refused_by_name(journal, target):
    elsewhere = journal.root.parent / target
    make(elsewhere, "090000_60/")
    make(journal.root, "20260512/")
    for link in ("20260513", "20260512/stream", "20260512/100000_60"):
        (journal.root / link).symlink_to(elsewhere)
    assert days.list_days(journal) == ["20260512"]
    assert days.segments(journal, "20260512") == []
    with pytest.raises(InvalidInput, match=r"^day"):
        days.segments(journal, "20260513")
    with pytest.raises(InvalidInput, match=r"^stream"):
        days.segments(journal, "20260512", "stream")
    with pytest.raises(InvalidInput, match=r"^segment"):
        days.find_segment(journal, "20260512", "100000_60")


def test_a_chronicle_that_is_a_link_out_has_no_days(journal, tmp_path):
    make(tmp_path, "outside/20260512/")
    (journal.root / "chronicle").symlink_to(tmp_path / "outside")
    assert days.list_days(journal) == []


def test_a_walk_survives_circles_broken_links_and_pipes(journal):
    folder = journal.outputs_dir
    make(folder, "a/note.md", "._note.md")
    (folder / "a/circle").symlink_to(folder)
    (folder / "self.md").symlink_to("self.md")
    (folder / "broken.md").symlink_to("nothing")
    (folder / "alias.md").symlink_to("a/note.md")
    os.mkfifo(folder / "pipe.md")
    assert sorted(name for name, _ in days.files_under(journal, folder)) == [
        "a/note.md",
        "alias.md",
    ]
    with pytest.raises(InvalidInput, match=r"outputs/pipe\.md"):
        days.read_content(journal, folder / "pipe.md")


def test_a_file_over_the_limit_is_refused_unread(journal):
    make(journal.outputs_dir, "huge.md")
    os.truncate(journal.outputs_dir / "huge.md", days.MAX_FILE_BYTES + 1)
    with pytest.raises(InvalidInput, match="over 32 MiB"):
        days.read_content(journal, journal.outputs_dir / "huge.md")


@pytest.mark.parametrize("prefix", ["", "chronicle/"])
def test_outputs_are_found_where_runs_write_them(journal, prefix):
    day = "20260512"
    make(journal.root / f"{prefix}{day}/default/090000_60", "imported.md", "facets.json")
    [segment] = days.segments(journal, day)
    for folder in (None, segment.path):
        for name, extension, facet in [("flow", "md", ""), ("app:todo", "json", "work")]:
            file = journal.output_file(name, extension, day, folder, facet)
            make(file.parent, file.name)
    for found in (outputs.day_outputs(journal, day), outputs.segment_outputs(journal, segment)):
        assert sorted((o.stem, o.facet) for o in found) == [("_app_todo", "work"), ("flow", "")]

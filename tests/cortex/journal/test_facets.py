import os

import pytest

from cortex_common.errors import InvalidInput, NotFound
from cortex_server.journal import days, facets
from cortex_server.journal.facets import Facet, list_facets, require_facet, segment_facets
from cortex_server.journal.paths import Journal


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path / "journal")


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def save_facet(journal, slug, content):
    return save(journal.facet_dir(slug) / "facet.json", content)


def test_a_folder_without_a_readable_facet_file_is_not_a_facet(journal):
    assert list_facets(journal) == []
    save_facet(journal, "work", '{"title": "Job", "description": "d", "color": "c", "emoji": "e"}')
    save_facet(journal, "bare", '{"title": null}')
    save_facet(journal, "broken", '{"title": ')
    save_facet(journal, "list", "[]")
    save(journal.facet_dir("none") / "notes.md", "Notes")
    assert list_facets(journal) == [Facet("bare", "bare"), Facet("work", "Job", "d", "c", "e")]


@pytest.mark.parametrize(
    ("content", "muted"),
    [
        ('{"title": "Café", "muted": true}'.encode("utf-16"), True),
        ('{"title": "Café", "muted": false}'.encode("cp1252"), False),
        ('\ufeff{"Title": " Café ", "MUTED": "True"}', True),
        ('{"title": "Café", // for now\r\n "muted": "false",}', False),
    ],
)
def test_a_facet_reads_the_same_however_it_was_typed(journal, content, muted):
    save_facet(journal, "cafe", content)
    assert list_facets(journal) == [Facet("cafe", "Café", muted=muted)]


@pytest.mark.parametrize(
    ("content", "title"),
    [
        ("{title: 'It\\'s \"on\"', $note: +.5e1,}", 'It\'s "on"'),
        ('/* mine */ {"title": "Caf\\xe9 \\\n\\u00e0 deux"} // done', "Café à deux"),
        ("{\\u0074itle: 0x10, limit: -Infinity}", "16"),
        ("\ufeff{title:\ufeff5.}\r// old Mac line ends\r", "5.0"),
    ],
)
def test_a_facet_may_be_written_in_json5(journal, content, title):
    save_facet(journal, "cafe", content)
    assert list_facets(journal) == [Facet("cafe", title)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{\n"title": "a"\n"muted": true}', r"\(line 3\)\. Add a comma"),
        ("[" * 100_000, "nested"),
        ("{title: " + "1" * 5000 + "}", "too many digits"),
        (" // later\n", "The file is empty"),
    ],
    ids=["comma", "depth", "digits", "empty"],
)
def test_a_broken_facet_file_is_told_the_fix(journal, content, cause):
    save_facet(journal, "broken", content)
    with pytest.raises(NotFound, match=cause):
        require_facet(journal, "broken")


def test_a_settled_facet_is_read_once_and_again_when_it_changes(journal, monkeypatch):
    monkeypatch.setattr(facets, "_SETTLED_NS", -(10**12))
    save_facet(journal, "work", '{"title": "Old"}')
    assert list_facets(journal)[0] is list_facets(journal)[0]
    save_facet(journal, "work", '{"title": "Newer"}')
    assert list_facets(journal)[0].title == "Newer"


def test_an_edit_that_keeps_size_and_date_is_seen_at_once(journal):
    for title in ("One", "Two"):
        os.utime(save_facet(journal, "work", f'{{"title": "{title}"}}'), (0, 0))
        assert list_facets(journal)[0].title == title


def test_a_facet_is_found_by_slug_or_title_and_a_miss_says_why(journal):
    save_facet(journal, "work", '{"title": "Day Job"}')
    save_facet(journal, "broken", "{")
    assert {require_facet(journal, name).slug for name in ("work", "WORK", "day job")} == {"work"}
    with pytest.raises(NotFound, match="Did you mean 'work'"):
        require_facet(journal, "wrok")
    with pytest.raises(NotFound, match=r"facets/broken/facet\.json: This is not JSON"):
        require_facet(journal, "broken")


@pytest.mark.parametrize("link", ["facets", "facets/work", "facets/work/facet.json"])
def test_a_facet_behind_a_link_out_is_not_read(journal, tmp_path, link):
    save(tmp_path / "outside/facets/work/facet.json", '{"title": "Private"}')
    (journal.root / link).parent.mkdir(parents=True)
    (journal.root / link).symlink_to(tmp_path / "outside" / link)
    assert list_facets(journal) == []
    with pytest.raises(InvalidInput, match="leads outside"):
        require_facet(journal, "work")


def test_a_segments_facets_come_from_either_file(journal):
    folder = journal.day_dir("20260512") / "090000_60"
    save(folder / "facets.json", '[{"Facet": "work"}, {"level": "low"}, 7]')
    [segment] = days.segments(journal, "20260512")
    save(folder / "talents/facets.json", '[{"facet": "garden"}, {"facet": "work"}]')
    assert segment_facets(journal, segment) == ["garden", "work"]
    save(folder / "talents/facets.json", "[{")
    assert segment_facets(journal, segment) == ["work"]

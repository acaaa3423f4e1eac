"""Google Keep's notes."""

import json

import pytest

from cortex_common.errors import InvalidInput
from tests.support.reading import read

NOTE = {
    "isTrashed": False,
    "title": "Picnic",
    "createdTimestampUsec": 1772677800123000,
    "userEditedTimestampUsec": 1772764200000000,
}


def note(**fields):
    return read(json.dumps(NOTE | fields), "Keep/Picnic.json")


def test_a_list_keeps_its_ticks_links_and_labels():
    found = note(
        listContent=[{"text": "Rug", "isChecked": True}, {"text": ""}, {"text": "Figs"}],
        annotations=[{"title": "Map", "url": "https://example.org/map"}],
        labels=[{"name": "Summer"}],
    )
    text = "- [x] Rug\n- [ ] Figs\nMap https://example.org/map\n\nTags: Summer"
    assert (found.format, found.said) == ("keep", [("2026-03-04 21:30:00", "", text)])
    assert found.threads[0].title == "Picnic"


def test_a_note_is_the_same_note_after_it_is_renamed():
    first, second = note(textContent="a"), note(textContent="b", title="Outing")
    assert first.threads[0].id == second.threads[0].id != ""


def test_an_old_note_with_only_a_title_is_kept_on_the_day_it_was_edited():
    found = note(textContent="", createdTimestampUsec=0)
    assert found.said == [("2026-03-05 21:30:00", "", "Picnic")]
    assert (found.threads[0].title, found.threads[0].id) == ("", "")


def test_a_note_in_the_bin_is_left_out():
    assert note(textContent="Figs", isTrashed=True).said == []


def test_a_note_that_is_cut_short_is_refused():
    with pytest.raises(InvalidInput, match="Google Keep"):
        read(json.dumps(NOTE)[:-5], "a.json")

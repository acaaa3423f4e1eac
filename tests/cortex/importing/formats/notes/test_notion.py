"""Notion's pages."""

import pytest

from tests.support.reading import read

ID = "5f" * 16


def test_a_page_is_known_by_its_id_and_titled_by_its_heading():
    text = "# Bees: what next?\n\nCreated: March 4, 2026 9:30 PM\n\nAdd a super."
    found = read(text, f"Hives/Bees what next {ID}.md")
    assert (found.format, found.said) == ("notion", [("2026-03-04 21:30:00", "", text)])
    assert (found.threads[0].id, found.threads[0].title) == (f"notion:{ID}", "Bees: what next?")


@pytest.mark.parametrize(
    "properties",
    [
        "Last edited time: May 1, 2026 8:00 AM\nCreated time: March 4, 2026 9:30 PM",
        "Created: May 1, 2026 8:00 AM\nDate: March 5, 2026 4:30 AM (GMT+2) → 5:00 AM",
        "작성자: Bo\n생성 일시: 2026년 3월 4일 오후 9:30",
    ],
)
def test_a_page_is_dated_by_its_properties(properties):
    assert read(f"# Bees\n\n{properties}\n\nHi", f"Bees {ID}.md").said[0][0] == (
        "2026-03-04 21:30:00"
    )


def test_a_page_without_a_heading_takes_its_name_without_the_id():
    assert read("Add a super.", f"Bees {ID}.md").threads[0].title == "Bees"


@pytest.mark.parametrize(
    "properties",
    [
        "#: 12\n2nd visit?: No.\nCreated time: March 4, 2026 9:30 PM",
        "\U0001f4c5 Date: March 4, 2026 9:30 PM",
        "Last edited time: March 4, 2026 9:30 PM",
    ],
)
def test_a_page_is_dated_whatever_its_other_properties_are_called(properties):
    assert read(f"# Bees\n\n{properties}\n\nHi", f"Bees {ID}.md").said[0][0] == (
        "2026-03-04 21:30:00"
    )


def test_a_databases_table_alone_says_how_to_get_its_rows_by_day():
    found = read('Name,Date\nFed,"March 4, 2026"\n', f"Hives {ID}_all.csv")
    assert "subpages" in found.warnings[0]

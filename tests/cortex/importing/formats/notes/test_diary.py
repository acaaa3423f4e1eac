"""Many days in one Markdown, Org or text file."""

import pytest

from cortex_common.errors import InvalidInput
from tests.support.importing import Imports, counts
from tests.support.reading import read

DIARY = "# Garden\n\n## 2026-03-14\nSowed peas.\n\n## 2026-03-20\nFrost.\n"


def days(text, name="garden.md", **options):
    return [(at[:10], words) for at, _, words in read(text, name, **options).said]


def test_jrnls_markdown_export_gives_each_entry_at_its_time():
    found = read(
        "# 2025\n\n## December\n\n### 2025-12-30 09:00:00 PM Mulched.\n\n#### Beds\nTwo\n \n"
        "# 2026\n\n## January\n\n### 2026-01-02 07:15:00 AM Snow\n\n \n",
        "journal.md",
    )
    assert found.said == [
        ("2025-12-30 21:00:00", "", "### 2025-12-30 09:00:00 PM Mulched.\n\n#### Beds\nTwo"),
        ("2026-01-02 07:15:00", "", "### 2026-01-02 07:15:00 AM Snow"),
    ]


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("a.md", "## Sat {} Mar 2026"),
        ("a.md", "# Visit on {}/3/26"),
        ("a.md", "### [[2026-03-{}]] rain"),
        ("a.md", "**March {}, 2026**"),
        ("a.org", "* Mar {}th, 2026"),
        ("a.txt", "{}.03.2026"),
        (f"Garden {'5f' * 16}.md", "## @March {}, 2026"),
    ],
)
def test_each_dated_section_goes_to_its_day(name, form):
    late, early = f"{form.format(20)}\nFrost.", f"{form.format(14)}\nSowed peas."
    assert days(f"{late}\n\n{early}", name) == [("2026-03-20", late), ("2026-03-14", early)]


def test_the_diarys_heading_titles_its_entries():
    assert [thread.title for thread in read(DIARY, "a.md").threads] == ["Garden", "Garden"]


def test_words_outside_the_days_are_one_more_note():
    found = days(f"---\ncreated: 2026-01-05\n---\n{DIARY}\n# Wishes\nA pond.")
    assert [day for day, _ in found] == ["2026-01-05", "2026-03-14", "2026-03-20"]
    assert found[0][1].endswith("# Garden\n\n# Wishes\nA pond.")


def test_dates_in_code_and_in_lower_headings_stay_in_their_day():
    more = "### Order by 2026-04-01\n```\n## 2026-05-01\n```"
    assert days(DIARY + more)[1:] == [("2026-03-20", f"## 2026-03-20\nFrost.\n{more}")]


def test_days_with_nothing_under_them_are_left_out():
    assert len(days(f"{DIARY}\n## 2026-03-21\n\n## 2026-03-22\n-")) == 2


@pytest.mark.parametrize(
    "text",
    [
        "Holidays\n\n2026-04-03\n\n2026-04-06\n\n2026-05-04\n\nBook early.",
        "## Aim\na\n## Cost\nb\n## Risks\nc\n## Due 2026-04-03\nd\n## Paid 2026-05-04\ne",
    ],
)
def test_a_note_that_only_mentions_days_stays_whole(text):
    assert days(text) == [("2026-12-01", text)]


@pytest.mark.parametrize(
    ("name", "header"), [("2026-03-01 Plan.md", ""), ("Plan.md", "Date: 2026-03-01\n\n")]
)
def test_a_note_with_a_day_of_its_own_stays_whole_and_says_so(name, header):
    found = read(header + DIARY, name)
    assert [at[:10] for at, _, _ in found.said] == ["2026-03-01"]
    assert "several days" in found.warnings[0]


def test_dates_that_read_either_way_are_asked_about():
    text = "## 3/4/26\nSowed.\n\n## 5/6/26\nPicked."
    with pytest.raises(InvalidInput, match="--date-order"):
        read(text, "a.md")
    assert [day for day, _ in days(text, date_order="dmy")] == ["2026-04-03", "2026-06-05"]


def test_a_diary_that_grows_from_its_first_day_has_each_entry_once(tmp_path):
    imports = Imports(tmp_path)
    imports.add("garden.md", DIARY.partition("## 2026-03-20")[0])
    imports.add("garden.md", DIARY)
    assert counts(imports.add("garden.md", DIARY + "Covered them."))[1:] == (0, 1, 1)
    assert [line for line in imports.lines() if "#" not in line] == [
        "20260314 Sowed peas.",
        "20260320 Frost.",
        "20260320 Covered them.",
    ]


@pytest.mark.parametrize("form", ["## {} Dug.", "[{}] Dug."])
def test_spaces_that_do_not_break_are_spaces(form):
    text = "\n\n".join(form.format(f"2026-03-{day} 09:15 PM") for day in (14, 20))
    said = read(text.replace(" ", "\xa0"), "a.txt").said
    assert [at for at, _, _ in said] == ["2026-03-14 21:15:00", "2026-03-20 21:15:00"]

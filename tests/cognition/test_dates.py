from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_cognition.dates import take_periods

TODAY = date(2026, 6, 10)  # A Wednesday.


def read(query, today=TODAY):
    words, periods = take_periods(query, today)
    return words, [
        str(each.first) if each.first == each.last else f"{each.first}..{each.last}"
        for each in periods
    ]


@pytest.mark.parametrize(
    ("phrase", "expected"),
    [
        ("4 March 2026", "2026-03-04"),
        ("the 4th of march, 2025", "2025-03-04"),
        ("Wednesday, March 4, 2026", "2026-03-04"),
        ("Mar. 4", "2026-03-04"),
        ("March 4th", "2026-03-04"),
        ("4 May", "2026-05-04"),
        ("December 25", "2025-12-25"),
        ("29 February", "2024-02-29"),
        ("2026-03-04", "2026-03-04"),
        ("2026-03-04T09:00:00Z", "2026-03-04"),
        ("20260304", "2026-03-04"),
        ("today", "2026-06-10"),
        ("Yesterday", "2026-06-09"),
        ("last night", "2026-06-09"),
        ("the day before yesterday", "2026-06-08"),
        ("three days ago", "2026-06-07"),
        ("last Tuesday", "2026-06-09"),
        ("last Wednesday", "2026-06-03"),
        ("Friday", "2026-06-05"),
        ("last week", "2026-06-01..2026-06-07"),
        ("last weekend", "2026-06-06..2026-06-07"),
        ("this month", "2026-06-01..2026-06-30"),
        ("6 months ago", "2025-12-01..2025-12-31"),
        ("last year", "2025-01-01..2025-12-31"),
        ("the last 3 days", "2026-06-07..2026-06-10"),
        ("the past week", "2026-06-03..2026-06-10"),
        ("last June", "2025-06-01..2025-06-30"),
        ("February 2024", "2024-02-01..2024-02-29"),
        ("4-6 March", "2026-03-04..2026-03-06"),
        ("March 4-6, 2025", "2025-03-04..2025-03-06"),
        ("between 4 and 6 March", "2026-03-04..2026-03-06"),
        ("4 March to 2 April", "2026-03-04..2026-04-02"),
        ("4 March to 2 April 2024", "2024-03-04..2024-04-02"),
        ("between 28 December and 2 January 2025", "2024-12-28..2025-01-02"),
        ("between Monday and today", "2026-06-08..2026-06-10"),
        ("Monday to Friday", "2026-06-01..2026-06-05"),
        ("since May", "2026-05-01..9999-12-31"),
        ("before 4 March", "0001-01-01..2026-03-03"),
    ],
)
def test_a_named_time_is_read_and_taken_out_of_the_words(phrase, expected):
    assert read(f"budget {phrase} meeting") == ("budget meeting", [expected])


def test_a_month_or_year_alone_counts_after_a_preposition():
    assert read("trips in May") == ("trips in", ["2026-05-01..2026-05-31"])
    assert read("trips in July") == ("trips in", ["2025-07-01..2025-07-31"])
    assert read("trips in 2023") == ("trips in", ["2023-01-01..2023-12-31"])


def test_dates_in_the_middle_of_a_pasted_text_are_not_the_questions():
    padding = "lorem " * 200
    assert read(f"today {padding} 4 March {padding} yesterday")[1] == ["2026-06-10", "2026-06-09"]


def test_several_times_are_kept_apart():
    assert read("compare 4 March and yesterday")[1] == ["2026-03-04", "2026-06-09"]


@pytest.mark.parametrize(
    "query",
    [
        "May I march with April?",
        "these 4 may fail",
        "this may fail",
        "31 February 2026",
        "order 20261340 or 120260304",
        "port 2024",
        "next Tuesday",
        "03/04/2026",
    ],
)
def test_what_is_not_clearly_a_past_date_stays_among_the_words(query):
    assert read(query) == (query, [])


PIECES = "0 4 31 999 2026 1900 may Feb last this past since before after between and to - in ago"
PIECES += " days years week Monday yesterday 2026-03-04 ſept ٤"


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=14))
def test_any_jumble_of_date_words_gives_a_few_well_formed_periods(pieces):
    _, periods = take_periods(" ".join(pieces), TODAY)
    assert len(periods) <= 4
    assert all(period.first <= period.last for period in periods)

from datetime import date

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.reading.date_order import order_of, settle
from cortex_server.importing.reading.file import Options
from tests.support.reading import ZONE


def written(dates):
    return [tuple(text.split("/")) for text in dates.split()]


def days(dates, **options):
    return " ".join(map(str, settle(written(dates), Options(ZONE, **options)).values()))


@pytest.mark.parametrize(
    ("dates", "meant"),
    [
        ("", ""),
        ("04/05/2024 19/05/2024", "2024-05-04 2024-05-19"),
        ("4/5/24 4/19/24", "2024-04-05 2024-04-19"),
        ("2024/04/05", "2024-04-05"),
        ("05/05/24", "2024-05-05"),
        ("19/05/24", "2024-05-19"),
        ("19/05/98", "1998-05-19"),
        ("١٩/٥/٢٠٢٤", "2024-05-19"),
    ],
)
def test_an_order_must_make_every_date_real(dates, meant):
    assert days(dates) == meant


def test_the_order_in_which_time_rises_wins():
    assert days("09/05/2024 02/06/2024") == "2024-05-09 2024-06-02"
    assert days("05/09/2024 06/02/2024") == "2024-05-09 2024-06-02"


def test_a_line_out_of_order_does_not_hide_the_rise():
    dates = "09/01/24 08/01/24 02/02/24 11/02/24 03/03/24 10/03/24 01/04/24"
    assert days(dates).startswith("2024-01-09 2024-01-08 2024-02-02")


def test_a_two_digit_year_comes_first_if_only_that_keeps_time_rising():
    assert days("24/05/19 24/05/28 24/06/02") == "2024-05-19 2024-05-28 2024-06-02"


@pytest.mark.parametrize(
    ("dates", "choices"),
    [
        ("04/05/2024 04/06/2024", "--date-order dmy or --date-order mdy"),
        ("24/05/19 24/05/20", "--date-order dmy or --date-order ymd"),
    ],
)
def test_dates_that_could_be_two_days_are_asked_about(dates, choices):
    with pytest.raises(InvalidInput, match=choices):
        days(dates)


def test_the_request_settles_what_the_file_leaves_open():
    assert days("04/05/2024", date_order="mdy") == "2024-04-05"
    assert days("24/05/19", date_order="ymd") == "2024-05-19"
    assert days("04/05/2024", day=date(2024, 5, 4)) == "2024-05-04"


def test_an_order_that_does_not_fit_the_file_is_for_other_files():
    assert days("19/05/2024", date_order="mdy") == "2024-05-19"


@pytest.mark.parametrize("dates", ["19/05/2024 05/20/2024", "31/02/2024", "61/02/24", "1/2/345"])
def test_dates_in_no_one_order_are_refused(dates):
    with pytest.raises(InvalidInput, match="no one order"):
        days(dates)


def test_unsorted_dates_rule_an_order_out_but_show_no_rise():
    options, dates = Options(ZONE), written("04/05/2024")
    assert order_of(dates, options, unsorted=written("01/19/2023")) == "mdy"
    with pytest.raises(InvalidInput, match="--date-order"):
        order_of(dates, options, unsorted=written("09/04/2024"))


def test_a_stray_date_may_be_let_pass():
    dates = written("19/05/24 31/02/24 20/05/24 21/05/24")
    assert order_of(dates, Options(ZONE), strays=1) == "dmy"

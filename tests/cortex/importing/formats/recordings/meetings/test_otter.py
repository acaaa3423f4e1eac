"""Otter's exports."""

from tests.support.reading import read

FOOTER = "Transcribed by https://otter.ai\n"


def test_a_document_gives_its_title_start_and_keywords():
    reading = read(
        "Boat club\nWed, May 6, 2026 2:30PM • 45:10\nSUMMARY KEYWORDS\noars, varnish\n"
        f"Bo Lind 00:03\nSee you at 10:30\n{FOOTER}or later.\nSpeaker 2 44:00\nFine.\n{FOOTER}"
    )
    assert (reading.format, reading.threads[0].title) == ("otter", "Boat club")
    assert reading.said == [
        ("2026-05-06 14:30:00", "", "SUMMARY KEYWORDS\noars, varnish"),
        ("2026-05-06 14:30:03", "Bo Lind", "See you at 10:30\nor later."),
        ("2026-05-06 15:14:00", "Speaker 2", "Fine."),
    ]


def test_an_export_with_no_footer_is_known_by_its_turns():
    reading = read("Al  0:01\nRow.\n\nBo  0:09\nI am.\n\nAl  1:00:00\nStop.\n")
    assert (reading.format, reading.said[2]) == ("otter", ("2026-12-01 13:00:00", "Al", "Stop."))


def test_a_long_export_with_no_names_keeps_its_times():
    turns = "".join(f"{minute}:00  \n{'word ' * 400}\n\n" for minute in range(50))
    reading = read(turns + FOOTER)
    assert (len(reading.said), reading.said[-1][:2]) == (50, ("2026-12-01 12:49:00", ""))


def test_a_date_with_no_year_is_warned_of():
    reading = read("Boat club\nWed, 5/6 2:30PM • 45:10\nAl  0:01\nRow.\n")
    assert reading.warnings == ["The date 'Wed, 5/6 2:30PM' has no year, so it was not used."]


def test_a_memo_of_one_turn_is_known_by_its_spaces():
    assert read("Al  0:02  \nBuy rope.\n").said == [("2026-12-01 12:00:02", "Al", "Buy rope.")]

"""Text that was copied from Teams' recap page."""

import pytest

from tests.support.reading import read


def test_a_copied_page_gives_its_start_and_turns_without_its_controls():
    reading = read(
        "Stall rota\nWednesday, May 6, 2026 9:00 AM - 10:30 AM\n\nTranscript\n"
        "Transcript. Use arrow keys to navigate between transcript entries.\n\nSearch\n\n"
        "AI-generated content may be incorrect\nAl Roy started transcription\nLB\n\n"
        "Lind, Bo\n0 minutes 4 seconds0:04\nLind, Bo 0 minutes 4 seconds\nIt takes 5 minutes\n"
        "Lind, Bo 1 minute\nOK\n\n"
        "Speaker 2\n1 hour 2 minutes 1 second1:02:01\nSpeaker 2 1 hour 2 minutes 1 second\nNoted.\n"
        "LB\nLind, Bo\n1 hour 3 minutes1:03:00\nLind, Bo 1 hour 3 minutes\nBye.\n"
    )
    assert (reading.format, reading.warnings) == ("teams", [])
    assert reading.threads[0].title == "Stall rota"
    assert reading.said == [
        ("2026-05-06 09:00:04", "Lind, Bo", "It takes 5 minutes"),
        ("2026-05-06 09:01:00", "Lind, Bo", "OK"),
        ("2026-05-06 10:02:01", "Speaker 2", "Noted."),
        ("2026-05-06 10:03:00", "Lind, Bo", "Bye."),
    ]


def test_a_copy_may_begin_within_a_turn_and_be_in_another_language():
    reading = read(
        "Rui Paz 0 minutos 9 segundos\nSim.\n"
        "Ana Luz\n2 minutos 1 segundo2:01\nAna Luz 2 minutos 1 segundo\nPronto.\n"
    )
    assert reading.said == [
        ("2026-12-01 12:00:09", "Rui Paz", "Sim."),
        ("2026-12-01 12:02:01", "Ana Luz", "Pronto."),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Blue Song\n3 minutes 22 seconds3:22\nRed Song\n4 minutes 1 second4:01\n",
        "Teams copies\n\nAl\n0 minutes 4 seconds0:04\nAl 0 minutes 4 seconds\n" + "and more\n" * 20,
    ],
)
def test_other_text_with_such_times_is_prose(text):
    assert read(text, "a.txt").format == "text"

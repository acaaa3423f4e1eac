"""Google Meet's transcripts."""

from tests.support.reading import read

FOOTER = "This editable transcript was computer generated and might contain errors.\n"


def test_the_names_zone_beats_the_bare_date_and_the_summary_is_kept():
    reading = read(
        "📝 Notes\nMay 6, 2026\nHarvest\nSummary\nDecision: pick on Monday (00:01:10).\n"
        "📖 Transcript\nMay 6, 2026\nHarvest - Transcript\n00:00:00\nBo Lind: Ripe?\nAl: Not yet,\n"
        f"nearly.\n00:01:10\nBo Lind: Monday.\nTranscription ended after 00:02:00\n{FOOTER}",
        "Harvest - 2026_05_06 23_00 PDT - Notes by Gemini.txt",
    )
    assert (reading.format, reading.threads[0].title) == ("meet", "Harvest")
    assert reading.said == [
        ("2026-05-07 02:00:00", "", "Summary\nDecision: pick on Monday (00:01:10)."),
        ("2026-05-07 02:00:00", "Bo Lind", "Ripe?"),
        ("2026-05-07 02:00:00", "Al", "Not yet,\nnearly."),
        ("2026-05-07 02:01:10", "Bo Lind", "Monday."),
    ]


def test_an_old_transcript_is_dated_by_its_title_and_has_no_first_stamp():
    reading = read(
        f"Harvest (2026-05-06 10:07 GMT-5) - Transcript\nAttendees\nAl, Bo\nTranscript\n{FOOTER}"
        "Al: Crates?\n00:05:00\nBo: Ten.\nMeeting ended after 00:06:00 👋\n"
    )
    assert reading.threads[0].title == "Harvest"
    assert reading.said == [
        ("2026-05-06 11:07:00", "", "Attendees\nAl, Bo"),
        ("2026-05-06 11:07:00", "Al", "Crates?"),
        ("2026-05-06 11:12:00", "Bo", "Ten."),
    ]


def test_markdown_in_another_language_loses_its_marks_and_its_footer():
    reading = read(
        "6 may 2026\n\n## Cosecha \\- Transcripción\n\n### 00:00:00 {#00:00:00}\n\n\xa0\n"
        "**Bo \\- Finca:** Hola.  \n\n### La transcripción finalizó después de 00:00:09\n\n"
        "*Esta transcripción editable puede contener errores.*\n\nComprar cajas.",
        "a.md",
    )
    assert reading.said == [
        ("2026-05-06 12:00:00", "Bo - Finca", "Hola."),
        ("2026-05-06 12:00:00", "", "Comprar cajas."),
    ]

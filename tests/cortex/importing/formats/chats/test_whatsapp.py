import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.chats import whatsapp
from tests.support.reading import file_of, read

from .samples import passed_over, texts

ANDROID = "19/06/2025, 21:05 - "
IPHONE = "[19/06/2025, 21:05:00] "


def chat(*lines, **options):
    return read("\n".join(lines), "_chat.txt", **options)


@pytest.mark.parametrize(
    "header",
    [
        ANDROID,
        IPHONE,
        "6/19/25, 9:05\u202fPM - ",
        "\u200e[19.06.25, 9:05:00\u2009pm] ",
        "19/6/2025 9:05 p.\xa0m. - ",
        "19/6/25, 9:05 de la noche - ",
        "19/06/2025 9:05 da tarde - ",
        "19.06.25, 9:05 abends - ",
        "19-06-2025 21:05 - ",
        "19.6.2025 klo 21.05 - ",
        "19/06/2025 à 21:05 - ",
        "19. 6. 2025. 21:05 - ",
        "19.06.25 г., 21:05 ч. - ",
        "19.06.2025 ÖS 9:05 - ",
        "2025-06-19 21:05 - ",
        "2025-06-19, 9:05 p.m. - ",
        "2025-06-19 21 h 05 - ",
        "2025/6/19 晚上9:05 - ",
        "[2025/06/19 午後9:05:00] ",
        "25. 6. 19. 오후 9:05 - ",
        "\u200f١٩\u200f/٦\u200f/٢٠٢٥، ٩:٠٥ م - ",
        "१९/६/२५, रात ९:०५ - ",
        "19/6/2568 21:05 น. - ",
        "19/6/68 21:05 น. - ",
        "21:05, 19/06/2025 - ",
        "[9:05 PM, 6/19/2025] ",
        "19/06/2025 21:05:00: ",
    ],
)
def test_every_locales_header_gives_the_same_time(header):
    reading = read(f"{header}Ines: Tent: packed\n{header}Tomas: Good\n", "export.txt")
    assert reading.format == "whatsapp"
    assert reading.said == [
        ("2025-06-19 21:05:00", "Ines", "Tent: packed"),
        ("2025-06-19 21:05:00", "Tomas", "Good"),
    ]


@pytest.mark.parametrize(
    ("clock", "meant"),
    [
        ("12:05 AM", "00:05"),
        ("12:05 PM", "12:05"),
        ("2:05 nachts", "02:05"),
        ("11:05 at night", "23:05"),
        ("中午12:05", "12:05"),
        ("凌晨12:05", "00:05"),
    ],
)
def test_the_hours_around_noon_and_midnight_are_right(clock, meant):
    assert chat(f"19/06/2025, {clock} - Ines: Hi").said[0][0] == f"2025-06-19 {meant}:00"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("19/06/2025, 9:05 zorp - Ines: Hi", "24-hour clock"),
        ("04/06/2025, 21:05 - Ines: Hi", "--date-order"),
        ("۱۴۰۴/۳/۲۹،\u200f ۲۱:۰۵ - Ines: Hi", "Gregorian"),
        ("۰۴/۳/۲۰، ۲۱:۰۵ - Ines: Hi", "Gregorian"),
    ],
)
def test_a_time_that_would_be_a_guess_is_refused(line, cause):
    with pytest.raises(InvalidInput, match=f"WhatsApp.*{cause}"):
        chat(line)


def test_the_date_order_comes_from_the_whole_file_or_the_request():
    early = ["4/6/25, 21:05 - Ines: Hi"] * 3000
    assert chat(*early, "4/19/25, 21:05 - Ines: Ho").said[0][0].startswith("2025-04-06")
    assert chat(early[0], date_order="dmy").said[0][0].startswith("2025-06-04")


def test_a_notice_out_of_order_does_not_decide_the_date_order():
    with pytest.raises(InvalidInput, match="--date-order"):
        chat("02/07/2025, 08:00 - You were added", "05/06/2025, 08:00 - Ines: Hi")


def test_lines_without_a_header_and_pasted_messages_continue_the_message():
    pasted = "[08:00, 18/06/2025] Tomas: Bring pegs"
    reading = chat(f"{ANDROID}Ines: He wrote", "", pasted, f"{ANDROID}Ines: So do")
    assert texts(reading) == [f"He wrote\n\n{pasted}", "So do"]


def test_a_line_with_no_real_date_is_kept_with_a_warning():
    bad = "45/06/2025, 08:00 - Tomas: Odd"
    reading = chat(f"{ANDROID}Ines: Hi", bad, "20/06/2025, 08:00 - Ines: Ho")
    assert texts(reading) == [f"Hi\n{bad}", "Ho"]
    assert reading.warnings[0].startswith("line 2: has no real date")


@pytest.mark.parametrize(
    "line",
    [
        f"{ANDROID}Tomas left",
        f'{ANDROID}Tomas changed the group name to "Camp: June"',
        f"{ANDROID}Tomas changed the description\nof two lines",
        f"{ANDROID}Tomas: <Media omitted>",
        f"{ANDROID}Tomas: <Без медиафайлов>",
        f"{ANDROID}Tomas: PTT-20250619-WA0003.opus (tiedosto liitetty)",
        f"{ANDROID}Tomas: This message was deleted",
        f"{ANDROID}Tomas: null",
        f"{ANDROID}Tomas:",
        f"{IPHONE}Camp: \u200eInes lade till dig",
        f"{IPHONE}Camp: Messages and calls are end-to-end encrypted. Only you can read them.",
        f"\u200e{IPHONE}Tomas: \u200e<bifogat: 00000012-PHOTO-2025-06-19-21-05-00.jpg>",
        f"{IPHONE}Tomas: imagen omitida",
        f"{IPHONE}Tomas: \u200eVoice call, \u200e3 min",
    ],
)
def test_notices_and_placeholders_are_left_out(line):
    reading = chat(f"{line[: line.index('Tomas' if 'Tomas' in line else 'Camp')]}Ines: Hi", line)
    assert (texts(reading), reading.warnings) == (["Hi"], [])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{ANDROID}Ines: At six <This message was edited>", "At six"),
        (f"{IPHONE}Ines: At six \u200e<Meddelandet har redigerats>", "At six"),
        (f"{ANDROID}Ines: IMG-20250619-WA0001.jpg (file attached)\nOur pitch", "Our pitch"),
        (f"\u200e{IPHONE}Ines: Our pitch \u200eimage omitted", "Our pitch"),
        (f"{IPHONE}Ines: Our pitch image omitted", "Our pitch"),
        (f"\u200e{IPHONE}Ines: Map.pdf • \u200e2 pages \u200edocument omitted", "Map.pdf"),
        (f"{ANDROID}Ines: POLL:\nWhen?\nOPTION: Six (2 votes)", "POLL:\nWhen?\nOPTION: Six"),
        (
            f"{IPHONE}Ines: \u200ePOLL:\nWhen?\n\u200eOPTION: Six (\u200e1 vote)",
            "POLL:\nWhen?\nOPTION: Six",
        ),
        (f"{IPHONE}Ines: \u200eLocation: https://example.org", "Location: https://example.org"),
        (f"{ANDROID}Ines: <insert joke here>", "<insert joke here>"),
        (f"{ANDROID}Ines: See map.pdf (the new one)", "See map.pdf (the new one)"),
        (f"{IPHONE}Ines: Ask @\u2068Tomas\u2069", "Ask @Tomas"),
    ],
)
def test_a_persons_words_are_kept_without_the_markers(line, words):
    assert texts(chat(line)) == [words]


def test_speakers_lose_their_tildes_and_unseen_marks():
    reading = chat(f"{IPHONE}~\u202fInes: Hi", f"{IPHONE}\u202a+44\xa07700\xa0900123\u202c: Ho")
    assert [speaker for _, speaker, _ in reading.said] == ["Ines", "+44 7700 900123"]


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("WhatsApp Chat with Camp 2025 (1).txt", "Camp 2025"),
        ("Chat de WhatsApp con Inés.txt", "Inés"),
        ("WhatsApp Chat - Camp.zip/_chat.txt", "Camp"),
        ("backups/Camp/_chat.txt", "Camp"),
        ("_chat.txt", "WhatsApp"),
        ("camp.txt", None),
    ],
)
def test_the_title_comes_from_the_files_name_or_what_holds_it(name, title):
    [thread] = read(f"{ANDROID}Ines: Hi", name).threads
    assert (thread.title, thread.id, thread.entries[0].at.tzinfo) == (title, "", None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_chat_that_windows_saved_reads_the_same(encoding):
    content = f"{ANDROID}Inés: Café\r\nat six\r\n".encode(encoding)
    assert read(content, "camp.txt").said == [("2025-06-19 21:05:00", "Inés", "Café\nat six")]


def test_a_swedish_iphones_chat_is_known_by_its_people():
    lines = "[2025-06-19 21:05:00] Ines: Hej\n[2025-06-19 21:06:00] Tomas: Hej\n"
    assert read(lines * 5, "camp.txt").format == "whatsapp"


@pytest.mark.parametrize(
    "text",
    [
        "[2025-06-19 08:15] Dream: a flood\n\n[2025-06-20 08:15] Work: a raise\n\n" * 9,
        "[2025-06-19 09:40:00 PM] Dream: a flood\nIt rose.\n",
        "[19.06.2025 08:15] Dream: a flood\n\n[20.06.2025 08:15] Walked home\n",
        "[19/06/2025 08:15:00] INFO: started\n[19/06/2025 08:15:01] ERROR: stopped\n" * 9,
        "[2025-06-19 08:15:00] nginx: up\n[2025-06-19 08:15:01] redis: up\n" * 9,
        "2025-06-19 08:15:00 - Worker: up\n2025-06-19 08:15:01 - Queue: empty\n" * 9,
        "2025-06-19 09:30:00 From Al to Everyone: Hi\n" * 9,
        "09:30:00 From Ines to Everyone:\n\tHi\n",
        "19/06/2025 08:15 - Woke early\n20/06/2025 08:15 - Slept in\n",
        f"She wrote:\n{ANDROID}Ines: Hi\n{ANDROID}Tomas: <Media omitted>\nAnd that was all.",
    ],
)
def test_journals_logs_and_quotations_are_not_claimed(text):
    assert not whatsapp.FORMAT.recognises(file_of(text, "notes.txt"))


def test_attachments_are_side_files_and_dated_notes_are_not():
    own = ["PTT-20250619-WA0003.opus", "00000012-Map.pdf", "Tomas.vcf"]
    assert passed_over(f"{ANDROID}Ines: Hi", "_chat.txt", [*own, "20250619-plan.md"]) == own


def test_a_few_messages_under_a_title_are_a_chat_whatever_the_files_name():
    reading = read(f"Camp plans\n\n{ANDROID}Ines: Hi\n{ANDROID}Tomas: Ho\n", "camp.txt")
    assert (reading.format, texts(reading)) == ("whatsapp", ["Hi", "Ho"])
    assert "before the first message" in reading.warnings[0]


def test_the_encryption_notice_is_known_with_spaces_that_do_not_break():
    notice = "Messages\xa0and\xa0calls are end-to-end encrypted."
    assert texts(chat(f"{ANDROID}Camp: {notice}", f"{ANDROID}Ines: Hi")) == ["Hi"]

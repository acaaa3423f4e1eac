"""Zoom's captions and chats."""

import pytest

from tests.support.reading import read

FOLDER = "2026-05-06 23.40.00 Choir 81234567890"
CHAT = f"{FOLDER}/meeting_saved_chat.txt"


def test_saved_captions_go_by_the_clock_and_past_midnight():
    text = "[Bo [alto]] 23:59:58\nFrom the top.\n\n[林 波] 00:00:03\nReady.\n"
    reading = read(text, f"{FOLDER}/meeting_saved_closed_caption.txt")
    assert reading.said == [
        ("2026-05-06 23:59:58", "Bo [alto]", "From the top."),
        ("2026-05-07 00:00:03", "林 波", "Ready."),
    ]
    assert (reading.format, reading.threads[0].title) == ("zoom", "Choir")


def test_old_captions_have_their_words_beside_the_time():
    reading = read(
        "23:41:00 Hum it.\n23:41:09 Again.", f"{FOLDER}/meeting_saved_closed_caption.txt"
    )
    assert reading.said[1] == ("2026-05-06 23:41:09", "", "Again.")


@pytest.mark.parametrize(
    "message",
    [
        "From  Bo Lind  to  Everyone:\n\tBar 4 : rest",
        "From Bo Lind To Al(Direct Message):\n\tBar 4 : rest",
        "From Bo Lind to Everyone : Bar 4 : rest",
        "From Bo Lind to Everyone: Bar 4 : rest",
        "\t From Bo Lind : Bar 4 : rest",
        "\t From  Bo Lind   to   Al(Privately) : Bar 4 : rest",
        "De  Bo Lind  a  Todos:\n\tBar 4 : rest",
        "Von Bo Lind an Alle:\n\tBar 4 : rest",
        "開始 Bo Lind 終了 皆様 : Bar 4 : rest",
        " Bo Lind 對 所有人:\n\tBar 4 : rest",
    ],
)
def test_saved_chat_gives_the_sender_in_each_version_and_language(message):
    gap = "" if message[0] == "\t" else " "
    reading = read(f"23:45:10{gap}{message}\n", CHAT)
    assert reading.said == [("2026-05-06 23:45:10", "Bo Lind", "Bar 4 : rest")]


def test_a_first_message_after_midnight_is_on_the_day_after_its_folders():
    assert read("00:10:00 From Al : Late", CHAT).said[0][0] == "2026-05-07 00:10:00"


def test_a_chat_with_dates_needs_no_folder_and_loses_its_quotes_and_reactions():
    reading = read(
        "2026-05-06 10:00:00 From Al to Everyone:\n\tWhich key?\n\t  Tell me\n\tBo, Cy:👍\n\t\n"
        '2026-05-06 10:00:30 From Bo to Everyone:\n\tReplying to "Which key?":\n\tSay "D"\n'
    )
    assert reading.said == [
        ("2026-05-06 10:00:00", "Al", "Which key?\n  Tell me"),
        ("2026-05-06 10:00:30", "Bo", 'Say "D"'),
    ]


def test_cloud_chat_counts_from_the_start():
    reading = read(
        '00:01:00\tAl:\tSing "Ode" first\n00:01:05\tBo:\tReacted to "Sing "Ode" f..." with ❤️\n'
        '01:02:00\tBo (tenor):\tReplying to "Sing "Ode" f..."\n\nAgreed\n',
        "GMT20260506-140000_RecordingnewChat.txt",
    )
    assert reading.said == [
        ("2026-05-06 10:01:00", "Al", 'Sing "Ode" first'),
        ("2026-05-06 11:02:00", "Bo (tenor)", "Agreed"),
    ]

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


@pytest.mark.parametrize(
    "body",
    [
        "[Al] 10:00:00\nHum it.\n\n[Bo] 10:00:09\nAgain.\n",
        "10:00:00 From Al to Everyone:\n\tHum it.\n10:00:09 From Bo to Everyone:\n\tAgain.\n",
        "10:00:00\tAl:\tHum it.\n10:00:09\tBo:\tAgain.\n",
        "10:00:00 Al:\tHum it.\n10:00:09 Bo:\tAgain.\n",
    ],
)
def test_what_was_typed_above_is_kept_and_gives_the_day(body):
    assert read(f"Choir\nDate: 2026-05-06\n\n{body}", "a.txt").said == [
        ("2026-05-06 10:00:00", "", "Choir\nDate: 2026-05-06"),
        ("2026-05-06 10:00:00", "Al", "Hum it."),
        ("2026-05-06 10:00:09", "Bo", "Again."),
    ]


def test_minutes_that_quote_a_chat_stay_a_note():
    text = "Choir\n00:01:00\tAl:\tHum it.\n00:01:09\tBo:\tAgain.\n" + "We sang on.\n" * 9
    assert read(text, "a.txt").format == "text"


def test_an_old_chat_may_open_with_a_message_that_ends_in_a_colon():
    reading = read("23:45:10\t From Al : Sing this:\n23:45:20\t From Bo : Yes\n", CHAT)
    assert [said[1:] for said in reading.said] == [("Al", "Sing this:"), ("Bo", "Yes")]


def test_a_long_message_is_not_repeated_by_those_who_answer_it():
    long = "Breathe after the bar. " * 9 + "Then sing"
    reading = read(
        f'00:01:00\tAl:\t{long}\n00:01:05\tBo:\tReacted to "{long}" with 👍\n'
        f'00:01:09\tCy:\tReplying to "{long}"\n\nAgreed\n'
    )
    assert [said[1:] for said in reading.said] == [("Al", long), ("Cy", "Agreed")]

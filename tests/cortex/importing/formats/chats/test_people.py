import json

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing import formats
from tests.support.reading import file_of, read

from .samples import (
    NINE,
    discord,
    discord_message,
    messenger,
    messenger_message,
    passed_over,
    read_json,
    slack_message,
    telegram,
    telegram_message,
    texts,
)

WORKSPACE = {
    "team/users.json": [
        {"id": "U1", "name": "ines", "profile": {"real_name": "Ines Roda"}},
        {"id": "U2", "name": "tomas", "real_name": "Tomas Kerr"},
    ],
    "team/channels.json": [{"id": "C1", "name": "boats"}],
    "team/dms.json": [{"id": "D1", "members": ["U1", "U2"]}],
}


def test_telegram_joins_the_runs_of_a_text_and_trusts_unix_time():
    link = {"type": "text_link", "text": "the rota", "href": "https://example.org/rota"}
    joined = {**telegram_message(1, ""), "type": "service", "action": "invite_members"}
    reading = read_json(telegram(joined, telegram_message(2, ["See ", link, " first"])))
    assert reading.said == [("2025-06-10 09:00:02", "Ines", "See the rota first")]
    [thread] = reading.threads
    assert (reading.format, thread.id, thread.title) == ("telegram", "telegram:77", "Rowing")
    assert (thread.entries[0].id, thread.entries[0].extra) == ("2", {"links": [link["href"]]})


def test_an_old_telegram_export_is_by_the_owners_clock():
    reading = read_json(telegram(telegram_message(1, "Oars", date_unixtime=None)))
    assert reading.said == [("2025-06-10 15:00:00", "Ines", "Oars")]


def test_telegram_reads_polls_and_marks_forwards_and_edits():
    poll = {"question": "Which day?", "answers": [{"text": "Friday"}, {"text": "Sunday"}]}
    reading = read_json(
        telegram(
            telegram_message(1, "", poll=poll, edited_unixtime=str(NINE + 500)),
            telegram_message(2, "Lock shut", forwarded_from="River Trust", **{"from": None}),
        )
    )
    assert [said[1:] for said in reading.said] == [
        ("Ines", "Which day?\nFriday\nSunday"),
        ("Deleted account", "Lock shut\n(forwarded from River Trust)"),
    ]
    assert reading.threads[0].revised.timestamp() == NINE + 500


def test_telegrams_rich_messages_give_a_line_for_each_block():
    heading = {"type": "heading", "text": [{"type": "bold", "text": "Race"}, " day"]}
    items = {
        "type": "list",
        "items": [{"text": {"type": "plain", "text": "Oars"}}, {"text": "Caps"}],
    }
    message = telegram_message(1, None, rich_message={"blocks": [heading, items]})
    assert texts(read_json(telegram(message))) == ["Race day\nOars\nCaps"]


def test_a_telegram_page_beside_its_json_is_no_export_of_its_own():
    page = '<html><link href="css/style.css"><div class="page_wrap"><div class="page_header">'
    assert formats.recognise(file_of(page, "x/messages.html")).side_files
    twin = file_of(page, "x/chats/chat_01/messages.html", {"x/result.json": "{}"})
    assert not formats.recognise(twin).side_files


def test_a_full_telegram_export_is_known_before_its_first_chat():
    saved = telegram(telegram_message(1, "Buy tape"), name=None, type="saved_messages", id=5)
    export = {
        "about": "The data that you asked Telegram for.",
        "contacts": {"list": [{"first_name": "Someone" * 20}] * 500},
        "chats": {"about": "", "list": [saved]},
        "left_chats": {"list": [telegram(telegram_message(1, "Goodbye"))]},
    }
    reading = read_json(export)
    assert [thread.title for thread in reading.threads] == ["Saved Messages", "Rowing"]
    assert (texts(reading), reading.warnings) == (["Buy tape", "Goodbye"], [])


def test_a_long_chat_is_given_in_parts_before_the_rest_is_read():
    content = json.dumps(telegram(*(telegram_message(n, "Pull") for n in range(4100))))
    file = file_of(content[:-50])
    assert len(next(iter(formats.recognise(file).read(file))).entries) == 4000


def test_a_message_with_no_time_costs_only_itself():
    bad = telegram_message(1, "Lost", date="soon", date_unixtime="9" * 30)
    reading = read_json(telegram(bad, "noise", telegram_message(2, "Kept")))
    assert (texts(reading), len(reading.warnings)) == (["Kept"], 2)


def test_telegrams_attachments_and_pages_are_side_files():
    own = ["files/rota.pdf", "chats/chat_01/voice_messages/audio_1.ogg", "messages2.html"]
    notes = ["chats/mum.txt", "messages-to-send.html", "photos/captions.md"]
    assert passed_over(json.dumps(telegram()), "result.json", own + notes) == own


def test_discord_reads_people_and_bots_but_not_notices_or_previews():
    embeds = [{"title": "Build", "fields": [{"name": "State", "value": "green"}]}]
    reading = read_json(
        discord(
            discord_message(1, "Joined the server.", type="GuildMemberJoin"),
            discord_message(2, "New chuck", type="Reply", embeds=embeds),
            discord_message(3, "", embeds=embeds, author={"name": "Robot", "isBot": True}),
        )
    )
    assert reading.said == [
        ("2025-06-10 09:00:00", "Tomas", "New chuck"),
        ("2025-06-10 09:00:00", "Robot", "Build\nState: green"),
    ]
    [thread] = reading.threads
    assert (thread.id, thread.title, thread.revised.month) == ("discord:70", "Makers #lathe", 7)


def test_messenger_is_turned_round_and_its_letters_are_mended():
    reading = read_json(
        messenger(
            messenger_message(9, "Ines sent an attachment.", share={"link": "https://example.org"}),
            messenger_message(8, "Reacted \xf0\x9f\x91\x8d to your message "),
            messenger_message(7, "The call ended.", call_duration=40),
            messenger_message(0, "Café, already mended"),
            messenger_message(0, "Cr\xc3\xaapes?"),
        )
    )
    assert texts(reading) == ["Crêpes?", "Café, already mended", "https://example.org"]
    assert [(t.id, t.title) for t in reading.threads] == [("messenger:707", "Renée")]


def test_messengers_encrypted_chats_are_read():
    message = {"senderName": "Renée", "text": "Ça va", "timestamp": NINE * 1000, "type": "text"}
    messages = [message, {**message, "text": "User unsent a message", "isUnsent": True}]
    reading = read_json({"participants": ["Renée"], "threadName": "Renée_4", "messages": messages})
    assert reading.said == [("2025-06-10 09:00:00", "Renée", "Ça va")]
    assert reading.threads[0].title == "Renée"


@pytest.mark.parametrize(
    ("folder", "depth"),
    [
        ("meta/your_facebook_activity/messages/inbox/renee_707", 4),
        ("meta/messages/archived_threads/renee_707", 3),
        ("home/ines/Downloads", 0),
    ],
)
def test_a_messenger_export_has_a_root_only_if_the_file_still_lies_in_it(folder, depth):
    file = file_of(json.dumps(messenger()), f"{folder}/message_1.json")
    assert formats.recognise(file).depth == depth


def slack(*messages, folder="boats"):
    return read_json(list(messages), f"team/{folder}/2025-06-10.json", WORKSPACE)


def test_slack_resolves_names_links_and_entities():
    text = "<@U2> <!here> see <#C1> &amp; <https://example.org/?a&amp;b|the map> &lt;@U1&gt;"
    reading = slack(
        slack_message(0, "<@U1> joined", subtype="channel_join"), slack_message(5, text)
    )
    assert reading.said == [
        ("2025-06-10 09:00:05", "Ines Roda", "@Tomas Kerr @here see #boats & the map <@U1>")
    ]
    assert reading.threads[0].entries[0].extra == {"links": ["https://example.org/?a&b"]}


def test_a_slack_messages_id_is_the_same_wherever_the_export_lies():
    moved = {"x/y/channels.json": [{"id": "C1", "name": "ships"}]}
    [renamed] = read_json([slack_message(0, "Hi")], "x/y/ships/2025-06-10.json", moved).threads
    [thread] = slack(slack_message(0, "Hi")).threads
    assert (thread.title, renamed.title) == ("#boats", "#ships")
    assert renamed.entries[0].id == thread.entries[0].id == f"{NINE}.000100"


def test_slacks_direct_messages_are_titled_by_their_members():
    assert slack(slack_message(0, "Hi"), folder="D1").threads[0].title == "Ines Roda, Tomas Kerr"


def test_a_slack_bots_words_are_read_once_and_previews_not_at_all():
    bot = {"user": None, "bot_id": "B1", "username": "Weather"}
    section = {"type": "section", "text": {"type": "mrkdwn", "text": "Gale at six"}}
    rich = {"type": "rich_text_section", "elements": [{"type": "text", "text": "Reef in"}]}
    preview = {"from_url": "https://example.org", "text": "A page"}
    reading = slack(
        slack_message(0, "", **bot, attachments=[{"text": "Fog", "fallback": "Fog ahead"}]),
        slack_message(1, "New alert", **bot, blocks=[section]),
        slack_message(2, "Reef in", blocks=[{"type": "rich_text", "elements": [rich]}]),
        slack_message(3, "<https://example.org>", attachments=[preview]),
    )
    assert texts(reading) == ["Fog", "Gale at six", "Reef in", "https://example.org"]
    assert reading.said[0][1] == "Weather"


def test_slack_says_when_it_has_no_name_for_a_speaker():
    named = slack_message(1, "Ho", "U8", user_profile={"real_name": "Guest"})
    reading = slack(slack_message(0, "Hi", "U9"), named)
    assert [speaker for _, speaker, _ in reading.said] == ["U9", "Guest"]
    assert "users.json" in reading.warnings[0]


def test_slacks_lists_are_read_once_in_an_import():
    content, name = json.dumps([slack_message(0, "Hi")]), "team/boats/2025-06-10.json"
    first = file_of(content, name, {path: json.dumps(v) for path, v in WORKSPACE.items()})
    second = file_of(content, name)
    second.shared = first.shared
    for file in (first, second):
        [thread] = formats.recognise(file).read(file)
        assert thread.entries[0].speaker == "Ines Roda"


@pytest.mark.parametrize(
    ("content", "name", "product"),
    [
        (
            '<!DOCTYPE html><link href="css/style.css"><div class="page_wrap">'
            '<div class="page_header">',
            "messages.html",
            "Telegram",
        ),
        ("<!DOCTYPE html><style>.preamble {} .chatlog__message {}", "lathe.html", "Discord"),
        (f"{'=' * 62}\nGuild: Makers\nChannel: lathe\n", "lathe.txt", "Discord"),
        ("<html><head><style>._a6-g{}", "message_1.html", "Messenger"),
        ("<html><head><title>ChatGPT Data Export</title>", "chat.html", "ChatGPT"),
    ],
)
def test_an_export_as_a_page_is_refused_with_the_fix(content, name, product):
    with pytest.raises(InvalidInput, match=rf"{product}.*(?i:json)"):
        read(content, name)

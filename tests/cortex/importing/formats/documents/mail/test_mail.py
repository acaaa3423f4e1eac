import base64
import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing import formats
from cortex_server.importing.formats.documents.mail import conversations, mailboxes
from tests.support.reading import file_of, read

HEADERS = {
    "From": "Ines Brook <ines@example.net>",
    "Date": "Tue, 14 Apr 2026 18:05:00 +0200",
    "Subject": "Kiln",
    "Message_ID": "<k1@example.net>",
}
ENVELOPE = b"From 1799@xxx Wed Apr 15 09:30:00 +0000 2026\n"
SAID = ("2026-04-14 12:05:00", "Ines Brook", "It is fired.")


def letter(body="It is fired.", **headers):
    lines = [f"{k.replace('_', '-')}: {v}\n" for k, v in (HEADERS | headers).items() if v]
    return "".join([*lines, "\n"]).encode() + (body if isinstance(body, bytes) else body.encode())


def multipart(kind, *parts):
    body = "".join(f"--cut\n{part}\n" for part in parts) + "--cut--\n"
    return letter(body, Content_Type=f'multipart/{kind};\n boundary="cut"')


def mailbox(*letters):
    return b"".join(ENVELOPE + one + b"\n\n" for one in letters)


def words(content):
    ((_, _, text),) = read(content, "a.eml").said
    return text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("wrap", [bytes, mailbox])
def test_mail_is_read_however_an_editor_saved_it(encoding, line_end, wrap):
    text = wrap(letter("Grès", Content_Type="text/plain; charset=koi8-r")).decode()
    reading = read(text.replace("\n", line_end).encode(encoding), "saved")
    assert (reading.format, reading.said, reading.warnings) == ("mail", [(*SAID[:2], "Grès")], [])


def test_apples_length_and_property_list_are_not_part_of_the_message():
    content = b"%d   \n%s<?xml version='1.0'?><plist></plist>\n" % (len(letter()), letter())
    assert read(content, "7.emlx").said == [SAID]


def test_a_maildir_is_one_source_and_a_folder_of_downloads_is_not():
    assert formats.recognise(file_of(letter(), "Mail/cur/1776182700.M1.host:2,S")).source_is_folder
    assert not formats.recognise(file_of(letter(), "new/kiln.eml")).source_is_folder


@pytest.mark.parametrize(
    "note",
    [
        "Date: 2026-04-14\nSubject: Kiln\n\nIt is fired.",
        "From: Ines <ines@example.net>\nTo: me\nDate: 14 April 2026\nSubject: Kiln\n\nCall her.",
        "From Monday 10:30 until 2027\nPlan: fire the kiln\n",
        "From here on it is glaze.\n",
    ],
)
def test_a_note_that_opens_like_mail_is_not_mail(note):
    assert not conversations.FORMAT.recognises(file_of(note, "note.txt"))


def test_replies_share_their_conversations_id():
    second = letter(Subject="AW: Re: Kiln", Message_ID="<k2@x>", In_Reply_To="<k1@example.net>")
    third = letter(Subject="Re: Kiln", Message_ID="<k3@x>", References="<k1@example.net>\n <k2@x>")
    threads = read(mailbox(letter(), second, third)).threads
    assert {(t.kind, t.id, t.title) for t in threads} == {
        ("chat", "mail:k1@example.net Kiln", "Kiln")
    }
    assert [t.entries[0].id for t in threads] == ["k1@example.net", "k2@x", "k3@x"]


def test_a_message_without_an_id_has_the_same_one_in_every_export():
    one, other = letter(Message_ID=""), letter("It cracked.", Message_ID="")
    ids = [thread.entries[0].id for thread in read(mailbox(one, other)).threads]
    assert read(one, "a.eml").threads[0].entries[0].id == ids[0] != ids[1]


@pytest.mark.parametrize(
    ("sender", "speaker"),
    [
        ("ines@example.net", "ines@example.net"),
        ("<ines@example.net>", "ines@example.net"),
        ("Brook, Ines <ines@example.net>", "Brook, Ines"),
        ("ines at example.net (Ines Brook)", "Ines Brook"),
        ("=?utf-8?Q?In=C3?=\n =?UTF-8?B?qHM?= Brook <i@x>", "Inès Brook"),
        ("Inès <i@x>", "Inès"),
    ],
)
def test_the_speaker_is_the_senders_name_or_address(sender, speaker):
    assert read(letter(From=sender)).said[0][1] == speaker


@pytest.mark.parametrize(
    ("headers", "at"),
    [
        ({"Date": "Tue, 14 Apr 2026 18:05:00 -0000"}, "2026-04-14 14:05:00"),
        ({"Date": "Tue, 14 Apr 2026 6:05 PM"}, "2026-04-14 18:05:00"),
        ({"Date": "soon", "Received": "by x; 14 Apr 2026 20:00:00 +0000"}, "2026-04-14 16:00:00"),
        ({"Date": "Thu, 1 Jan 1970 00:00:00 +0000"}, "2026-04-15 05:30:00"),
    ],
)
def test_the_time_comes_from_the_first_place_that_has_one(headers, at):
    assert read(mailbox(letter(**headers))).said[0][0] == at


def test_a_mail_without_a_date_says_so():
    assert "no date" in read(letter(Date="")).warnings[0]


@pytest.mark.parametrize(
    ("text", "saved_as", "named"),
    [
        ("Обжиг готов", "koi8-r", "KOI8-R"),
        ("“Grès”", "cp1252", "iso-8859-1"),
        ("Grès", "cp1252", "utf-8"),
        ("Grès", "utf-8", "us-ascii"),
        ("Grès", "utf-8", "x-unheard-of"),
        ("kiln-room", "ascii", "punycode"),
        ("窯を焚く", "iso2022_jp", "ISO-2022-JP"),
        ("窑已经烧好了", "gbk", "gb2312"),
    ],
)
def test_character_sets_are_read_even_when_misnamed(text, saved_as, named):
    body = base64.b64encode(text.encode(saved_as)).rstrip(b"=")
    kind = f"text/plain; charset={named}"
    assert words(letter(body, Content_Type=kind, Content_Transfer_Encoding="base64")) == text


def test_text_in_an_unknown_character_set_has_a_warning():
    assert "garbled" in read(letter("Обжиг готов".encode("cp1251"))).warnings[0]


def test_quoted_printable_lines_are_joined_even_if_padded():
    body = "Gr=C3=A8s is stone=\nwa= \nre."
    assert words(letter(body, Content_Transfer_Encoding="quoted-printable")) == "Grès is stoneware."


def test_flowed_lines_are_joined():
    kind = "text/plain; format=flowed; delsp=yes"
    assert (
        words(letter("Stone \nware is  \nfired.\nYes", Content_Type=kind))
        == "Stoneware is fired.\nYes"
    )


@pytest.mark.parametrize(
    ("plain", "text"), [("Plain", "Plain"), (" ", "Rich"), ("Use an HTML viewer.", "Rich")]
)
def test_plain_text_is_preferred_if_it_says_anything(plain, text):
    assert (
        words(multipart("alternative", f"\n{plain}", "Content-Type: text/html\n\n<p>Rich")) == text
    )


def test_attachments_are_named_and_not_read():
    attached = "Content-Disposition: attachment; filename*=utf-8''gr%C3%A8s.txt\n\nunread"
    logo = "Content-Type: image/png; name=logo.png\nContent-ID: <l>\n\nAAAA"
    assert words(multipart("mixed", attached, logo)) == "[Attached: grès.txt]"


def test_a_mail_with_only_a_subject_gives_an_entry():
    assert words(letter("")) == "[No text]"


def test_an_attached_message_is_kept():
    inner = "Content-Type: message/rfc822\n\nFrom: Pavel\nSubject: Clay\n\nTen bags."
    assert words(multipart("mixed", "\nLook.", inner)) == (
        "Look.\n\nForwarded message:\nFrom: Pavel\nSubject: Clay\n\nTen bags."
    )


def test_parts_are_found_when_the_header_names_another_boundary():
    content = multipart("mixed", "Content-Type: text/html\n\n<p>Rich")
    assert words(content.replace(b'"cut"', b'"other"')) == "Rich"


@pytest.mark.parametrize(
    "body",
    [
        "Good.\n\nOn Tue, 14 Apr 2026 at 09:00, Pavel <\np@x> wrote:\n\n> Fired?\n>\n> > Soon.\n",
        "Good.\nAm 14.04.2026 um 09:00 schrieb Pavel:\n> Fired?",
        "Pavel wrote:\n> Fired?\n\nGood.",
        "Good.\n\n-----Original Message-----\nFrom: Pavel\n\nFired?",
        "Good.\n\n________\nVon: Pavel\nGesendet: Dienstag\nBetreff: Kiln\n\nFired?",
        "Good.\n\nDate: Tuesday\nSubject: Kiln\nFrom: Pavel\n\nFired?",
        "<html>Good.<div>On Tuesday, Pavel wrote:</div><blockquote>Fired?</blockquote>",
    ],
)
def test_a_replys_copy_of_the_earlier_mail_is_left_out(body):
    assert words(letter(body, Subject="Re: Kiln")) == "Good."


@pytest.mark.parametrize(
    ("subject", "body"),
    [
        ("Re: Kiln", "> Fired?\nYes.\n> Glazed?\nNo."),
        ("Re: Kiln", "My answers are in red.\n\nFrom: Pavel\nSubject: Kiln\n\nFired? Yes."),
        (
            "Re: Kiln",
            "Look.\n\n---- Forwarded message ----\nFrom: Pavel\nSubject: Clay\n\nTen bags.",
        ),
        ("Re: Kiln", "> Fired?"),
        ("Fwd: Re: Kiln", "Look.\n\n> Ten bags."),
        ("Kiln", "The manual says:\n> Cool it slowly."),
    ],
)
def test_forwards_quotations_and_inline_answers_are_kept(subject, body):
    assert words(letter(body, Subject=subject)) == body


@pytest.mark.parametrize("chunk", [7, 64, 2**20])
def test_only_a_real_separator_starts_a_message(chunk, monkeypatch):
    monkeypatch.setattr(mailboxes, "_CHUNK_BYTES", chunk)
    content = mailbox(letter("a\n\nFrom now on\n>From here\n>>From there"), letter())
    assert [text for *_, text in read(content.replace(b"\n", b"\r\n")).said] == [
        "a\n\nFrom now on\nFrom here\n>From there",
        "It is fired.",
    ]


def test_spam_and_trash_are_left_out_with_a_notice():
    labelled = [letter(X_Gmail_Labels=labels) for labels in ("Spam", "Opened,Trash", "Trash day")]
    reading = read(mailbox(*labelled, letter(X_Mozilla_Status="0009")))
    assert reading.said == [SAID]
    assert reading.warnings == ["Mail in Spam or Trash was left out: 3 of the messages."]


def test_a_huge_message_costs_only_its_own_end(monkeypatch):
    monkeypatch.setattr(mailboxes, "_CHUNK_BYTES", 500)
    monkeypatch.setattr(mailboxes, "MAX_MESSAGE_BYTES", 2000)
    reading = read(mailbox(letter(), letter("clay\n" * 9000), letter()))
    assert len(reading.said[1][2]) < 4000
    assert reading.said[2] == SAID
    assert reading.warnings == ["line 9: only the start of this very large mail was read."]


SAMPLE = mailbox(
    multipart(
        "mixed", "Content-Transfer-Encoding: base64\n\nR29vZA==", "Content-Type: text/html\n\n<p>"
    ),
    letter("Good.\n> Fired?", Subject="Re: =?utf-8?q?Kiln?=", References="<k0@x>"),
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.integers(0, len(SAMPLE)), st.integers(0, 40), st.binary(max_size=8))
def test_damaged_mail_ends_in_entries_or_a_refusal(at, lost, added):
    with contextlib.suppress(InvalidInput):
        read(SAMPLE[:at] + added + SAMPLE[at + lost :], "a.mbox")


@pytest.mark.parametrize(
    ("written", "is_doubtful"),
    [
        ("Tue, 14 Apr 2026 18:05:00 CEST", False),
        ("Tue, 14 Apr 26 18:05 GMT+2", False),
        ("Tue, 14 Apr 2026 21:35:00 IST", True),
        ("April 14, 2026 9:35 PM IST", True),
    ],
)
def test_a_zone_that_the_standard_does_not_name_is_used(written, is_doubtful):
    reading = read(letter(Date=written), "a.eml")
    assert (reading.said, bool(reading.warnings)) == ([SAID], is_doubtful)

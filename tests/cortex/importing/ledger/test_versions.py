"""What importing a file again does."""

import json
import shutil
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.importing import MODIFIED, Imports, chatgpt_export, counts, zipped

LATER = MODIFIED + 5 * 86400
CHAT = "WhatsApp Chat with Noor.txt"


@pytest.fixture
def imports(tmp_path):
    return Imports(tmp_path)


def whatsapp(*messages, speaker="Noor", hours=0):
    """Each message is minutes after 09:00 on 20 March 2026, and its words."""
    began = datetime(2026, 3, 20, 9) + timedelta(hours=hours)
    return "".join(
        f"{began + timedelta(minutes=minutes):%d/%m/%Y, %H:%M} - {speaker}: {text}\n"
        for minutes, text in messages
    )


def words(imports):
    return [line.rpartition(": ")[2] for line in imports.lines()]


def captions(*cues):
    return "WEBVTT\n\n" + "".join(
        f"00:{a:02}.000 --> 00:{b:02}.000\n{text}\n\n" for a, b, text in cues
    )


@pytest.mark.parametrize(
    "edited",
    [
        "The roofer comes on Friday at ten.",
        "The roofer comes on Monday at ten.\n\nAlso buy nails, tar, felt, a ladder and new gloves.",
        "The roofer comes",
    ],
)
def test_an_edited_note_replaces_its_old_text_and_stays_on_its_day(imports, edited):
    imports.add("Roof.md", "The roofer comes on Monday at ten.")
    [segment] = imports.segments()
    (segment.path / "activity.md").write_text("A summary.")
    assert counts(imports.add("Roof.md", edited, LATER)) == ("updated", 0, 1, 0)
    assert imports.lines() == [f"20261201 {line}" for line in edited.split("\n") if line]
    assert (segment.path / "activity.md").exists()


def test_a_note_in_a_script_without_spaces_is_known_when_edited(imports):
    imports.add("予定.md", "明日の会議は十時からです")
    imports.add("予定.md", "明日の会議は三時からです")
    assert imports.lines() == ["20261201 明日の会議は三時からです"]


def test_a_scratch_file_gives_a_note_for_each_text_and_only_the_last_is_edited(imports):
    texts = ["Bought milk on the way home", "Rang the dentist", "Bought oat milk on the way home"]
    assert [imports.add("scratch.txt", text).status for text in texts] == ["added"] * 3
    assert imports.add("scratch.txt", texts[0]).status == "unchanged"
    assert sorted(imports.lines()) == sorted(f"20261201 {text}" for text in texts)
    assert [source.entries for source in imports.sources()] == [3]


def test_without_a_source_nothing_is_replaced(imports):
    for day in ("Monday", "Friday", "Friday"):
        imports.put("2026-03-03.md", f"The roofer comes on {day} at ten.")
        imports.put("conversations.json", chatgpt_export({"a": [f"Is {day} free?"]}))
    assert [line.split()[-3:] for line in sorted(imports.lines())] == [
        ["Friday", "at", "ten."],
        ["Monday", "at", "ten."],
        ["Is", "Friday", "free?"],
        ["Is", "Monday", "free?"],
    ]


def test_the_same_words_on_two_days_or_at_two_times_are_two_entries(imports):
    for day, time in [("20260302", "08:00"), ("20260302", "20:00"), ("20260305", "08:00")] * 2:
        imports.add("scratch.txt", "Took the tablet", day=day, time=time)
    assert [(s.day, s.name[:4]) for s in imports.segments()] == [
        ("20260302", "0800"),
        ("20260302", "2000"),
        ("20260305", "0800"),
    ]


def test_a_note_whose_day_was_a_guess_moves_once_it_is_given_and_then_stays(imports):
    imports.add("Roof.md", "The roofer comes on Monday.")
    assert imports.add("Roof.md", "The roofer comes on Monday.", day="20260304").status == "updated"
    imports.add("Roof.md", "The roofer comes on Friday.", LATER)
    assert imports.lines() == ["20260304 The roofer comes on Friday."]
    assert not (imports.journal.root / "20261201").exists()


def test_a_renamed_note_takes_its_new_title_and_is_still_followed(imports):
    imports.save("vault/Draft.md", "Slate costs more than tin.")
    imports.run(imports.folder / "vault")
    (imports.folder / "vault/Draft.md").unlink()
    for text in ("Slate costs more than tin.", "Slate costs far more than tin."):
        imports.save("vault/Roof.md", text, LATER)
        imports.run(imports.folder / "vault")
    assert imports.transcript("20261201").split("(import) ") == [
        "## 10:00:00 - 10:01:00 ",
        "Roof\nSlate costs far more than tin.",
    ]


def test_notes_that_differ_only_in_their_titles_are_both_kept(imports):
    for name in ("Noor", "Ann", "Ann copy"):
        imports.save(f"{name}.md", "#person")
    _, summary = imports.run(imports.folder)
    assert (summary.added, summary.unchanged) == (2, 1)


def test_a_note_that_seemed_moved_and_edited_comes_back_if_it_is_still_there(imports):
    imports.add("old/a.md", "Pack the tent and the stove.")
    for thing in ("stove", "lamp"):
        imports.add("new/a.md", f"Pack the tent and the {thing}.")
    assert len(imports.lines()) == 1
    imports.add("old/a.md", "Pack the tent and the stove.")
    assert sorted(line[-6:] for line in imports.lines()) == [" lamp.", "stove."]


def test_one_entry_of_a_journal_is_edited_among_others_like_it(imports):
    entries = [f"[2026-03-0{day} 08:00] Ran {day} km by the canal." for day in (2, 3, 4)]
    imports.add("journal.txt", "\n\n".join(entries))
    entries[1] = entries[1].replace("canal", "river")
    assert counts(imports.add("journal.txt", "\n\n".join(entries[1:]))) == ("updated", 0, 1, 1)
    assert [line.split()[-1] for line in imports.lines()] == ["canal.", "river.", "canal."]


def test_a_grown_chat_adds_only_what_is_new_under_any_name_and_loses_nothing(imports):
    said = [(0, "Boat?"), (0, "ok"), (0, "ok"), (5, "At noon"), (30, "Ashore"), (1500, "Sore arms")]
    imports.add(CHAT, whatsapp(*said[:4]))
    grown = imports.add("WhatsApp Chat with Noor (1).txt", whatsapp(*said[1:]))
    assert counts(grown) == ("updated", 2, 0, 3)
    assert words(imports) == [text for _, text in said]
    assert [(s.day, s.name) for s in imports.segments()] == [
        ("20260320", "090000_1801"),
        ("20260321", "100000_1"),
    ]


def test_a_chat_follows_an_edited_message_and_a_renamed_contact(imports):
    imports.add(CHAT, whatsapp((0, "Boat?"), (1, "Meet at the pier at noon"), (2, "ok")))
    imports.add(CHAT, whatsapp((0, "Boat?"), (1, "Meet at the pier at two"), (2, "ok")))
    imports.add(CHAT, whatsapp((0, "Boat?"), (1, "Meet at the pier at two"), speaker="Noor Aziz"))
    assert [line[20:] for line in imports.lines()] == [
        "Noor Aziz: Boat?",
        "Noor Aziz: Meet at the pier at two",
        "Noor: ok",
    ]


def test_a_chat_exported_in_another_zone_is_not_doubled(imports):
    said = [(minutes * 7, f"Word {minutes}") for minutes in range(12)]
    imports.add(CHAT, whatsapp(*said[:10]))
    assert counts(imports.add("abroad.txt", whatsapp(*said, hours=-6))) == ("updated", 2, 0, 10)


def test_a_greeting_sent_to_two_chats_is_in_both(imports):
    imports.add(CHAT, whatsapp((0, "Boat?"), (9, "Happy spring!"), speaker="Me"))
    imports.add(
        "WhatsApp Chat with Ann.txt", whatsapp((9, "Happy spring!"), (10, "Tea?"), speaker="Me")
    )
    assert [(source.title, source.entries) for source in imports.sources()] == [
        ("Ann", 2),
        ("Noor", 2),
    ]


def test_an_export_with_ids_is_followed_and_an_older_one_undoes_nothing(imports):
    old = chatgpt_export({"a": ["Is it ripe?", "No."], "b": ["Since deleted"]}, update_time=1.8e9)
    new = chatgpt_export(
        {"a": ["Is it ripe?", "Not yet.", "And now?"]}, update_time=1.9e9, title="Plums"
    )
    imports.add("march.zip", zipped({"conversations.json": old}))
    assert counts(imports.add("may.zip", zipped({"conversations.json": new}))) == (
        "updated",
        1,
        1,
        1,
    )
    assert imports.add("old.json", old).status == "unchanged"
    assert words(imports) == ["Is it ripe?", "Not yet.", "And now?", "Since deleted"]
    assert imports.transcript("20260304").startswith("## 09:30:00 - 09:32:01 (import) Plums\n")


@pytest.mark.parametrize(
    ("rule", "days"), [("", ["11"]), ("RRULE:FREQ=WEEKLY;COUNT=2\n", ["11", "18"])]
)
def test_an_event_that_is_put_off_moves_and_an_older_calendar_leaves_it(imports, rule, days):
    for name, day in [("a.ics", "03"), ("a.ics", "11"), ("old.ics", "03")]:
        event = (
            f"UID:1@example.org\nDTSTAMP:202602{day}T000000Z\nDTSTART:202603{day}T090000\n{rule}"
        )
        event = f"BEGIN:VEVENT\n{event}SUMMARY:Dentist\nEND:VEVENT"
        imports.add(name, f"BEGIN:VCALENDAR\n{event}\nEND:VCALENDAR\n")
    assert [segment.day[6:] for segment in imports.segments()] == days


def test_a_recording_transcribed_again_keeps_only_what_the_new_one_lacks(imports):
    name, opening = "Call 2026-03-04 09.30.vtt", (0, 3, "So we agree on the whole plan")
    imports.add(name, captions(opening, (4, 6, "we sale at"), (6, 8, "dawn"), (50, 52, "Bye")))
    imports.add(name, captions(opening, (4, 8, "We sail at dawn.")))
    assert words(imports) == [opening[2], "We sail at dawn.", "Bye"]


def test_a_recording_saved_in_several_formats_is_imported_once(imports):
    imports.save(
        "talk.txt.json", json.dumps({"segments": [{"start": 61, "text": "We sail at dawn."}]})
    )
    imports.save("talk.txt", "We sail\nat dawn.\n")
    imports.save("talk.vtt", captions((1, 2, "We sail"), (2, 3, "at dawn.")))
    imports.run(imports.folder)
    assert imports.lines() == ["20261201 [10:01:01] Speaker: We sail at dawn."]


def test_deleted_segments_come_back_and_are_not_listed_meanwhile(imports):
    text = whatsapp((0, "Boat?"), (1500, "Sore arms"))
    imports.add(CHAT, text)
    shutil.rmtree(imports.segments()[0].path)
    assert [(s.entries, s.first_day) for s in imports.sources()] == [(1, "20260321")]
    assert counts(imports.add(CHAT, text)) == ("updated", 1, 0, 1)
    assert words(imports) == ["Boat?", "Sore arms"]


def test_a_long_day_of_chat_is_cut_so_that_each_segment_can_be_read_whole(imports):
    imports.add(CHAT, whatsapp(*((n, f"{n} " + "la " * 7000) for n in range(5))))
    assert [segment.name for segment in imports.segments()] == [
        "090000_61",
        "090200_61",
        "090400_1",
    ]


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(st.integers(1, 900), st.sampled_from(["ok", "Swam", "Tea?"])),
        min_size=1,
        max_size=25,
    ),
    st.lists(st.integers(1, 25), min_size=1, max_size=4),
)
def test_exports_of_one_chat_in_any_order_give_each_message_once(tmp_path_factory, gaps, lengths):
    imports, said, minutes = Imports(tmp_path_factory.mktemp("chat")), [], 0
    for gap, text in gaps:
        said.append((minutes := minutes + gap, text))
    for number, length in enumerate(lengths):
        imports.add(f"{number}/{CHAT}", whatsapp(*said[:length]))
    assert words(imports) == [text for _, text in said[: max(lengths)]]


def test_a_note_that_becomes_a_diary_or_one_note_again_is_not_doubled(imports):
    diary = "## 2026-03-02\nSowed the beans.\n\n## 2026-03-05\nWeeded the leeks.\n"
    for text, day in [(f"Date: 2026-01-01\n\n{diary}", "0101"), (diary, "0305")] * 2:
        imports.add("Garden.md", text)
        assert [line[4:8] for line in imports.lines() if "leeks" in line] == [day]


def test_a_slack_day_is_known_by_its_messages_in_a_renamed_channel(imports):
    def day(*said):
        base = {"type": "message", "user": "U1", "user_profile": {"real_name": "Ann"}}
        return json.dumps(
            [{**base, "ts": f"177264720{n}.000100", "text": text} for n, text in said]
        )

    imports.add("old/bakery/2026-03-04.json", day((0, "Rye?"), (1, "Forty")))
    imports.add("new/ovens/2026-03-04.json", day((1, "Fifty kilos"), (2, "Thanks")))
    assert words(imports) == ["Rye?", "Fifty kilos", "Thanks"]


def test_a_note_whose_date_has_changed_is_kept_twice_and_says_so(imports):
    for day in ("02", "05"):
        file = imports.add("today.md", f"Date: 2026-03-{day}\nSwam before work")
    assert [segment.day for segment in imports.segments()] == ["20260302", "20260305"]
    assert file.result.warnings[0].endswith("last version: 20260302/import/100000_60.")


def test_a_scratch_file_with_a_fixed_heading_keeps_an_earlier_days_note(imports):
    heading = "Note taken by my script on the laptop in the small back room\n"
    imports.add("scratch.txt", f"{heading}Gran left the ring to Noor.")
    later = imports.add("scratch.txt", f"{heading}Boiler service is due.", LATER)
    assert [segment.day for segment in imports.segments()] == ["20261201", "20261206"]
    assert "It is a new note" in later.result.warnings[0]


def test_an_older_export_of_a_chat_does_not_undo_an_edit(imports):
    said = [(0, "Boat?"), (1, "ok")]
    imports.save(CHAT, whatsapp(*said, (2, "Meet at the pub at seven")))
    imports.save(
        "WhatsApp Chat with Noor (1).txt",
        whatsapp(*said, (2, "Meet at the pub at eight"), (9, "Here")),
    )
    imports.run(imports.folder)
    assert words(imports) == ["Boat?", "ok", "Meet at the pub at eight", "Here"]


def test_two_people_who_answer_a_greeting_alike_have_a_chat_each(imports):
    for name in ("Carl", "Dora"):
        text = whatsapp((0, "Happy spring!"), speaker="Me") + whatsapp((5, "Thanks"), speaker=name)
        imports.add(f"WhatsApp Chat with {name}.txt", text)
    assert [line[20:] for line in imports.lines() if "Thanks" in line] == [
        "Carl: Thanks",
        "Dora: Thanks",
    ]


def test_a_full_export_adds_only_what_lies_between_two_partial_ones(imports):
    said = [(minutes * 400, f"Word {minutes}") for minutes in range(30)]
    for number, part in enumerate([said[:10], said[20:], said, said[5:]]):
        last = imports.add(f"{number}/{CHAT}", whatsapp(*part))
    assert (sorted(words(imports)), last.status) == (sorted(text for _, text in said), "unchanged")


def test_two_accounts_that_number_their_messages_alike_lose_none(imports):
    for at, text in [(1772641800, "Boat?"), (1782641800, "Cake?")]:
        message = {
            "id": 1,
            "type": "message",
            "date_unixtime": str(at),
            "from": "Ann",
            "text": text,
        }
        chat = {"name": "Ann", "type": "personal_chat", "id": 2, "messages": [message]}
        imports.add(f"{at}/result.json", json.dumps(chat))
    assert words(imports) == ["Boat?", "Cake?"]


def test_a_zip_does_not_bring_back_what_its_unpacked_folder_has_since_edited(imports):
    text = "The roofer comes on Monday at ten."
    archive = imports.save("notes.zip", zipped({"Roof.md": text}))
    imports.run(archive)
    for day in ("Monday", "Friday"):
        imports.add("notes/Roof.md", text.replace("Monday", day))
    assert (imports.run(archive)[1].unchanged, len(imports.lines())) == (1, 1)


def test_editing_one_of_two_files_that_were_alike_keeps_both_texts(imports):
    imports.save("a/Roof.md", "The roofer comes on Monday at ten.")
    for day in ("Monday", "Friday"):
        imports.save("b/Roof.md", f"The roofer comes on {day} at ten.")
        imports.run(imports.folder)
    assert len(imports.lines()) == 2


def test_a_note_that_is_renamed_and_edited_at_once_is_followed(imports):
    imports.save("Hens.md", "Fed the hens.")
    imports.save("Untitled.md", "Slate costs more than tin")
    imports.run(imports.folder)
    for name in ("Untitled.md", "Hens.md"):
        (imports.folder / name).unlink()
    imports.save("Roof.md", "Slate costs more than tin, but lasts.")
    imports.run(imports.folder)
    assert sorted(imports.lines()) == [
        "20261201 Fed the hens.",
        "20261201 Slate costs more than tin, but lasts.",
    ]
    assert [source.title for source in imports.sources()] == ["Hens", "Roof"]


def test_a_new_time_zone_doubles_nothing(imports):
    for zone, more in [("UTC", ""), ("Asia/Tokyo", " Or at two.")]:
        imports.configure({"identity": {"timezone": zone}})
        imports.add("Roof.md", f"---\ncreated: 2026-06-10T23:30:00Z\n---\nHe comes at ten.{more}")
        imports.add("GMT20260610-233000_Recording.vtt", captions((1, 2, f"We sail at dawn.{more}")))
    assert [segment.day for segment in imports.segments()] == ["20260610"] * 2
    assert sum("Or at two" in line for line in imports.lines()) == 2


def test_editing_a_copy_under_another_name_leaves_the_original(imports):
    for name, payee in [("a.md", "Bob"), ("b.md", "Bob"), ("b.md", "Sue")]:
        imports.add(name, f"Paid the bill for the roof to {payee}")
    assert [line[-3:] for line in imports.lines()] == ["Bob", "Sue"]


def test_a_new_file_does_not_replace_a_deleted_one_that_it_resembles(imports):
    for name in ("Bob", "Sue"):
        path = imports.save(f"{name}.md", f"Met at the usual place about the plan with {name}")
        imports.run(imports.folder)
        path.unlink()
    assert [line[-3:] for line in imports.lines()] == ["Bob", "Sue"]


def test_a_journals_entry_may_change_much_if_its_time_stays(imports):
    for text in ("Ran five miles by the river.", "Ran six miles along the canal."):
        imports.add("journal.txt", f"[2026-03-04 09:00] Run.\n{text}\n\n[2026-03-05 09:00] Rest.\n")
    assert [line[9:] for line in imports.lines() if "miles" in line] == [text]


@pytest.mark.parametrize(
    "said",
    [
        [("09:00:05", "Ann", "Good morning"), ("09:00:45", "Bob", "Good morning")],
        [("09:00:00", "Ann", "Good morning"), ("09:00:00", "Bob", "Good morning")],
        [
            ("09:00:05", "Shop", "Order 1041 is shipped"),
            ("09:00:40", "Shop", "Order 1042 is shipped"),
        ],
    ],
)
def test_a_log_that_holds_only_its_latest_line_loses_none(imports, said):
    for time, speaker, text in said:
        line = {"timestamp": f"2026-03-04T{time}", "speaker": speaker, "text": text}
        imports.add("log.jsonl", json.dumps(line))
    assert imports.lines() == [f"20260304 [{time}] {who}: {text}" for time, who, text in said]


def test_a_file_that_broke_off_shortens_nothing(imports):
    event = "BEGIN:VEVENT\nUID:{0}@example.org\nDTSTART:2026030{0}T090000\n"
    event += "SUMMARY:Sow the beans\nEND:VEVENT\n"
    files = {
        "2026-03-04 09.30.vtt": captions((1, 2, "The boat is booked."), (3, 4, "Sow the beans")),
        CHAT: whatsapp((0, "Boat?"), (1, "Sow the beans")),
        "cal.ics": f"BEGIN:VCALENDAR\n{event.format(1)}{event.format(2)}END:VCALENDAR\n",
    }
    for name, text in files.items():
        imports.add(name, text)
        before = imports.lines()
        imports.add(name, text.rpartition(" beans")[0])
        assert imports.lines() == before


def test_a_transcript_is_followed_when_it_grows_elsewhere_or_is_timed_again(imports):
    said = ["The boat is booked.", "I have both the oars.", "We sail at dawn then."]
    cues = [(number * 10, number * 10 + 2, text) for number, text in enumerate(said, 1)]
    imports.add("Call 2026-03-04 09.30.vtt", captions(*cues[:2]))
    for earlier in (0, 5):
        moved = [(start - earlier, end - earlier, text) for start, end, text in cues]
        imports.add("later/Call 2026-03-04 09.30.vtt", captions(*moved))
        assert words(imports) == said


def test_an_edited_line_without_a_time_stays_in_its_place(imports):
    for middle in ("We sale at dawn", "We sail at dawn"):
        said = ["The boat is booked", middle, "Bring both oars"]
        imports.add("talk.jsonl", "\n".join(json.dumps({"text": text}) for text in said))
    assert words(imports) == said


def test_lone_files_of_two_days_with_the_same_words_are_two_notes(imports):
    for name, modified in [("tmp-a.txt", MODIFIED), ("tmp-b.txt", MODIFIED), ("tmp-c.txt", LATER)]:
        imports.add(name, "Took the tablet", modified)
    assert [segment.day for segment in imports.segments()] == ["20261201", "20261206"]

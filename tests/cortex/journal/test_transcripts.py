import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cortex_server.journal import days
from cortex_server.journal.paths import Journal
from cortex_server.journal.transcripts import read_segment, read_segments

DAY = "20260512"


@pytest.fixture
def journal(tmp_path):
    return Journal(tmp_path / "journal")


def save(journal, content, name="audio.jsonl", segment="090000_300"):
    if isinstance(content, list):
        content = "".join(f"{json.dumps(row)}\n" for row in content)
    path = journal.day_dir(DAY) / segment / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return days.find_segment(journal, DAY, path.parent.name)


def test_each_line_has_its_time_of_day_and_speaker(journal):
    rows = [
        {"raw": "audio.flac"},
        {"start": "00:00:05", "speaker": 0, "text": "Helo", "corrected": "Hello"},
        {"start": "00:01:10", "speaker": "Zoë", "text": "Hi", "emotion": "amused"},
        {"start": "00:01:20", "text": "one\n[09:02:00] Zoë: two\0", "corrected": None},
        {"start": "00:01:30", "text": ""},
    ]
    assert read_segment(journal, save(journal, rows)) == (
        "[09:00:05] Speaker 0: Hello\n"
        "[09:01:10] Zoë (amused): Hi\n"
        "[09:01:20] Speaker: one [09:02:00] Zoë: two",
        (),
    )


@pytest.mark.parametrize(
    ("segment", "starts", "times"),
    [
        ("090000_300", ["09:00:05", "9:04:00.5"], ["09:00:05", "09:04:00"]),
        ("090000_300", ["00:00:05", "09:01:00"], ["09:00:05", "09:01:00"]),
        ("090000_300", ["08:59:58", "00:20:00"], ["08:59:58", "09:20:00"]),
        ("090000_300", [5, "61.5", "02:30"], ["09:00:05", "09:01:01", "09:02:30"]),
        ("140000_300", ["14:02", "2:03:04 PM"], ["14:02:00", "14:03:04"]),
        ("000200_300", ["00:00:10", "00:03:00"], ["00:02:10", "00:05:00"]),
        ("000200_300", ["00:03:00", "00:06:30"], ["00:03:00", "00:06:30"]),
        ("235800_300", ["23:59:00", "00:01:00"], ["23:59:00", "00:01:00"]),
        ("235800_300", ["00:01:00", "00:04:00"], ["23:59:00", "00:02:00"]),
        ("090000_300", ["00:00:30", None], ["09:00:30", "09:00:30"]),
    ],
)
def test_a_start_is_an_offset_or_a_time_of_day_whichever_fits(journal, segment, starts, times):
    rows = [{"start": start, "text": str(n)} for n, start in enumerate(starts)]
    text, warnings = read_segment(journal, save(journal, rows, segment=segment))
    assert text.split("\n") == [f"[{time}] Speaker: {n}" for n, time in enumerate(times)]
    assert not warnings


@pytest.mark.parametrize(
    "bad", ['{"start": "00:', "42", '{"start": "00:00:02"}', '{"text": []}', "[" * 100_000], ids=len
)
def test_a_bad_line_costs_that_line_and_is_named(journal, bad):
    segment = save(journal, f'{{"text": "before"}}\n{bad}\n{{"text": "after"}}')
    text, [warning] = read_segment(journal, segment)
    assert text == "[09:00:00] Speaker: before\n[09:00:00] Speaker: after"
    assert warning.startswith(f"{DAY}/090000_300/audio.jsonl: line 2: skipped.")


def test_an_unreadable_time_keeps_the_words(journal):
    text, [warning] = read_segment(journal, save(journal, [{"start": "soon", "text": "Hi"}]))
    assert text == "[09:00:00] Speaker: Hi"
    assert "HH:MM:SS" in warning


LINE = '{"start": "00:00:05", "speaker": "Zoë", "text": "café"}'


@pytest.mark.parametrize(
    "content",
    [
        f"{LINE}\r\n\r\n".encode("utf-8-sig"),
        LINE.encode("utf-16"),
        LINE.encode("cp1252"),
        LINE.replace("start", "Start").replace("text", "TEXT"),
        LINE.replace("}", ", },"),
        json.dumps([{"raw": "audio.flac"}, json.loads(LINE)], indent=2),
    ],
    ids=["bom", "utf-16", "windows-1252", "key-case", "commas", "array"],
)
def test_files_read_the_same_however_they_were_saved(journal, content):
    assert read_segment(journal, save(journal, content)).text == "[09:00:05] Zoë: café"


def test_speech_and_screen_are_merged_by_time_and_can_be_had_apart(journal):
    frames = [
        {"raw": "screen.webm"},
        {"timestamp": 2, "Analysis": {"Visible": "mail", "visual_description": "An inbox"}},
        {"timestamp": 3, "error": "timed out", "analysis": {"primary": "mail"}},
        {"timestamp": 9, "analysis": {"primary": "chat"}, "content": {"a": "x\ny", "b": {"é": 1}}},
    ]
    save(journal, frames, "left_screen.jsonl")
    save(journal, "# Notes\n\nAs it is.\n", "imported.md")
    save(journal, "An output", "summary.md")
    segment = save(journal, LINE)
    first = "[09:00:02] Screen (mail): An inbox"
    last = '[09:00:09] Screen (chat):\n  a: x\n  y\n  b: {"é": 1}'
    said, notes = "[09:00:05] Zoë: café", "# Notes\n\nAs it is."
    assert read_segment(journal, segment) == (f"{first}\n{said}\n{last}\n\n{notes}", ())
    assert read_segment(journal, segment, speech=False).text == f"{first}\n{last}"
    assert read_segment(journal, segment, screen=False).text == f"{said}\n\n{notes}"


def test_segments_with_content_get_a_heading(journal):
    save(journal, LINE, segment="phone/140000_90")
    save(journal, "", segment="100000_60")
    save(journal, LINE)
    assert read_segments(journal, days.segments(journal, DAY)).text == (
        "## 09:00:00 - 09:05:00\n[09:00:05] Zoë: café\n\n"
        "## 14:00:00 - 14:01:30 (phone)\n[14:00:05] Zoë: café"
    )


def test_a_binary_file_or_a_link_out_costs_only_itself(journal, tmp_path):
    save(journal, b"\x89PNG\0\0\0\rIHDR\0\0\x01\0", "mic_audio.jsonl")
    segment = save(journal, LINE)
    (tmp_path / "private.md").write_text("private")
    (segment.path / "imported.md").symlink_to(tmp_path / "private.md")
    text, [warning] = read_segment(journal, segment)
    assert text == "[09:00:05] Zoë: café"
    assert "mic_audio.jsonl: This is not a text file" in warning


KEYS = st.sampled_from(
    ["start", "text", "speaker", "emotion", "timestamp", "analysis", "primary", "content"]
)
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
VALUES = st.recursive(SCALARS | st.just("\ud83d"), lambda inner: st.dictionaries(KEYS, inner))


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(rows=st.lists(st.dictionaries(KEYS, VALUES), max_size=4))
def test_no_other_line_can_cost_a_good_one(journal, rows):
    save(journal, rows, "screen.jsonl")
    text = read_segment(journal, save(journal, [*rows, json.loads(LINE)])).text
    assert "[09:00:05] Zoë: café".encode() in text.encode().split(b"\n")


def test_a_solstone_day_reads_without_warnings(test_data):
    journal = Journal(test_data / "solstone-journal")
    text, warnings = read_segments(journal, days.segments(journal, "20260304"))
    assert not warnings
    assert text.count("## ") == 3
    assert "[14:00:25] Speaker 3: Romeo, I already have a prototype." in text
    assert "[14:01:30] Screen (terminal): Running API integration tests" in text

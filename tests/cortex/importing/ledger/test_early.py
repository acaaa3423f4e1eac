"""What format 1 imported is recognised. Its journal holds each of its files, some misread."""

import shutil
from pathlib import Path

import pytest

from tests.support.importing import Imports, counts

STORED = Path(__file__).parents[3] / "contracts" / "format_1_imports"
FILES = {path.name: path.read_text() for path in sorted((STORED / "files").iterdir())}
CHAT = "WhatsApp Chat with Noor.txt"
RIGHT = [
    "20260302 Swam before work",
    "20260304 [09:30:01] Ann: The boat is booked.",
    "20260304 [09:36:01] Noor: I have the oars.",
    "20260305 [10:00:01] Ann (she/her): The hall is free.",
    "20260305 [10:00:04] Noor | Choir: Then we sing.",
    "20260306 [10:00:00] Ann: The dough has risen",
    "20260306 [10:20:00] Noor: The oven is hot",
    "20260307 [08:00:01] A: The lambs are out.",
    "20260307 [08:01:05] B: Shut the gate.",
    "20260310 ## 2026-03-10",
    "20260310 Sowed the beans.",
    "20260312 ## 2026-03-12",
    "20260312 Weeded the leeks.",
    "20260320 [09:00:00] Noor: Shall we row?",
    "20260321 [10:00:00] Ann: My arms are sore",
    "20261201 The roofer comes on Monday at ten.",
]


@pytest.fixture
def imports(tmp_path):
    shutil.copytree(STORED / "journal", tmp_path / "journal")
    return Imports(tmp_path)


def test_they_are_listed_as_sources_and_listing_changes_nothing(imports):
    before = imports.written()
    assert [source.source for source in imports.sources()] == sorted(FILES)
    assert imports.written() == before


def test_the_same_files_leave_what_was_right_and_mend_what_was_misread(imports):
    kept = [s.path for s in imports.segments() if s.day in ("20260302", "20260304", "20260306")]
    statuses = {name: imports.add(name, text, 2 * 10**9).status for name, text in FILES.items()}
    assert imports.lines() == RIGHT
    assert [name[:4] for name in FILES if statuses[name] != "unchanged"] == [
        "Farm",
        "Gard",
        "What",
        "Zoom",
    ]
    assert all(path.is_dir() for path in kept)
    assert [source.source for source in imports.sources()] == [
        f"{imports.folder}/{n}" for n in FILES
    ]


def test_without_a_source_they_stay_as_they_were(imports):
    before = imports.lines()
    answers = [imports.put(name, text) for name, text in FILES.items()]
    answers += [
        imports.put(name, FILES[name], day=a.day) for name, a in zip(FILES, answers, strict=True)
    ]
    assert not any(segment.added for answer in answers for segment in answer.segments)
    assert imports.lines() == before


def test_files_that_have_since_grown_or_been_edited_are_not_doubled(imports):
    newer = FILES | {
        "Roof.md": "The roofer comes on Friday at ten.",
        CHAT: FILES[CHAT] + "22/03/2026, 11:00 - Noor: Rest then\n",
    }
    more = '{"timestamp": "2026-03-06T11:00:00", "speaker": "Ann", "text": "Baked"}\n'
    assert counts(imports.add("renamed.jsonl", newer.pop("chat.jsonl") + more)) == (
        "updated",
        1,
        0,
        2,
    )
    for name, text in newer.items():
        imports.add(name, text)
    assert sorted(imports.lines()) == sorted([
        *RIGHT[:-1],
        "20260306 [11:00:00] Ann: Baked",
        "20260322 [11:00:00] Noor: Rest then",
        "20261201 The roofer comes on Friday at ten.",
    ])  # fmt: skip


def test_a_misread_chat_is_kept_if_the_new_export_lacks_some_of_it(imports):
    imports.add(CHAT, FILES[CHAT].split("\n", 1)[1])
    assert sum("Shall we row?" in line for line in imports.lines()) == 1


def test_the_words_of_an_early_note_on_another_day_are_a_new_note(imports):
    imports.add("2026-03-05.md", FILES["2026-03-02.md"])
    imports.add("Roof.md", FILES["Roof.md"], day="20260309")
    days = [line[:8] for line in imports.lines() if "Swam" in line or "roofer" in line]
    assert days == ["20260302", "20260305", "20260309", "20261201"]


def test_a_misread_chat_is_replaced_by_its_grown_export_under_another_name(imports):
    imports.add("later.txt", FILES[CHAT] + "22/03/2026, 11:00 - Noor: Rest then\n")
    assert sum("Shall we row?" in line for line in imports.lines()) == 1


def test_an_early_note_is_not_replaced_by_a_namesake_that_is_only_a_little_like_it(imports):
    imports.add("barn/Roof.md", "The roofer comes on Sunday with slates.")
    assert sum("roofer" in line for line in imports.lines()) == 2

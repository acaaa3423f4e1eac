"""Files in the shapes of real exports, from outside the repository, with their right results."""

import json
import os
import random
import re
import shutil
from pathlib import Path

import pytest

from tests.support.importing import MODIFIED, Imports

DATA = os.environ.get("CORTEX_TEST_DATA")
CASES = json.loads(Path(DATA, "imports/expected.json").read_text()) if DATA else {}
needs_data = pytest.mark.skipif(not CASES, reason="CORTEX_TEST_DATA does not name outside data")


def copied(source, target):
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)
    else:
        shutil.copyfile(source, target)
    for path in [target, *target.rglob("*")]:
        os.utime(path, (MODIFIED, MODIFIED))
    return target


def said(transcript, text):
    """The time and the speaker of the line that has the text, or else its heading's time."""
    before = transcript[: transcript.index(text)]
    if line := re.match(r"\[(..:..):..\] (.*?): ", before.rpartition("\n")[2]):
        return line[1], line[2]
    return re.findall(r"(?m)^## (..:..)", before)[-1], None


@needs_data
@pytest.mark.parametrize("name", CASES or ["none"])
def test_a_file_gives_its_entries_and_a_second_import_writes_nothing(name, tmp_path):
    case, source = CASES[name], Path(DATA, "imports", name)
    imports = Imports(tmp_path, "America/New_York")
    for version in case.get("versions", [""]):
        files, summary = imports.run(path := copied(source / version, imports.folder / name))
    if "must_refuse" in case:
        assert (summary.refused, imports.lines()) == (1, [])
        assert re.search("--date-order|transcrib", files[name].reason)
        return
    assert [file.reason for file in files.values() if file.status == "refused"] == []
    for entry in case["entries"]:
        transcript = imports.transcript(entry["day"])
        assert transcript.count(entry["text"]) == 1, transcript
        time, speaker = said(transcript, entry["text"])
        assert (time, speaker) == (entry.get("time", time), entry.get("speaker", speaker))
    everything = "\n".join(imports.transcript(s.day) for s in imports.segments())
    assert [words for words in case.get("absent", []) if words in everything] == []
    assert case.get("found_by", "") in everything
    before = imports.written()
    _, again = imports.run(path)
    assert (again.added, again.updated, imports.written()) == (0, 0, before)


def samples():
    folder = Path(DATA, "imports")
    paths = [path for path in sorted(folder.rglob("*")) if path.name != "expected.json"]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths if path.is_file()}


@needs_data
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_read_the_same_as_windows_saves_them(encoding, tmp_path):
    found = []
    for way in ("plain", "windows"):
        (tmp_path / way).mkdir()
        imports = Imports(tmp_path / way)
        for name, data in samples().items():
            is_text = way == "windows" and not name.endswith((".zip", ".docx", ".wav"))
            text = is_text and data.decode().replace("\r\n", "\n").replace("\n", "\r\n")
            imports.save(name, text.encode(encoding) if text else data)
        imports.run(imports.folder)
        found.append(imports.lines())
    assert found[1] == found[0]
    assert len(found[0]) > 100


@needs_data
def test_damaged_files_end_in_entries_or_a_refusal(tmp_path):
    chance, imports = random.Random(1), Imports(tmp_path)
    junk = [b"", b"\0", b"\xff", b"\n", b'"', b"null", b"[]", b"{}", b"-1", b"9" * 30, b"\\ud800"]
    for number in range(int(os.environ.get("FUZZ", 5))):
        for name, data in samples().items():
            for _ in range(chance.randint(1, 3)):
                at = chance.randrange(len(data) + 1)
                data = data[:at] + chance.choice(junk) + data[at + chance.choice([0, 1, 4, 40]) :]
            imports.save(f"{number}/{name}", data)
    files, summary = imports.run(imports.folder)
    assert [name for name, file in files.items() if file.code == "INTERNAL"] == []
    assert summary.added and summary.refused

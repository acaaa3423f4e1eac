"""Files in the shapes of real exports, from outside the repository, with their right results."""

import json
import os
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

"""Exports of many files, imported whole and in part."""

import json

import pytest

from tests.support.importing import Imports, zipped

CHANNEL = "812345678901234567"
DAY = json.dumps([{"type": "message", "user": "U1", "ts": "1749560400.000100", "text": "Ahoy"}])


def slack_export(channel):
    lists = {"users": {"id": "U1", "real_name": "Ines"}, "channels": {"id": "C1", "name": channel}}
    files = {f"{name}.json": json.dumps([one]) for name, one in lists.items()}
    return zipped({**files, f"{channel}/2025-06-10.json": DAY})


@pytest.mark.parametrize("step", [1, -1])
def test_a_slack_channel_is_stored_once_whether_alone_in_its_export_or_renamed(tmp_path, step):
    imports = Imports(tmp_path, "UTC")
    paths = [
        imports.save("boats/2025-06-10.json", DAY).parent,
        imports.save("june.zip", slack_export("boats")),
        imports.save("july.zip", slack_export("ships")),
    ]
    for path in paths[::step]:
        imports.run(path)
    assert imports.lines() == ["20250610 [13:00:00] Ines: Ahoy"]


def test_discords_data_package_gives_its_owners_messages_and_nothing_else(tmp_path):
    imports = Imports(tmp_path, "America/New_York")
    messages = [
        {"ID": id, "Timestamp": "2025-06-11 01:30:00", "Contents": text, "Attachments": ""}
        for id, text in [(3, ""), (2, "It turns"), (1, "Belt fitted")]
    ]
    package = {
        "README.txt": "What this package holds",
        "Account/user.json": '{"username": "ines"}',
        "Messages/index.json": json.dumps({CHANNEL: "Direct Message with tomas#0"}),
        f"Messages/c{CHANNEL}/channel.json": '{"type": "DM"}',
        f"Messages/c{CHANNEL}/messages.json": json.dumps(messages),
        f"Messages/c{CHANNEL}8/messages.json": "[]",
    }
    files, _ = imports.run(imports.save("package.zip", zipped(package)))
    assert {file.status for file in files.values()} == {"added", "passed_over"}
    assert imports.lines() == [
        "20250610 [21:30:00] Me: Belt fitted",
        "20250610 [21:30:00] Me: It turns",
    ]
    assert imports.sources()[0].title == "Direct Message with tomas"

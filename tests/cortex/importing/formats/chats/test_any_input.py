"""Whatever a file holds, a chat's reader gives entries or refuses it."""

import contextlib
import copy
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats import chats
from tests.support.reading import file_of

from . import samples as s

BLOCKS = [{"type": "text", "text": "Hi"}]
ROWS = [{"title": "A", "text": "B", "fields": [{"name": "C", "value": "D"}], "blocks": BLOCKS}]
EXPORTS = [
    [
        s.chatgpt(
            {"a": s.node(None, "user", "Hi"), "b": s.node("a", "assistant", "Ho", metadata={})}
        )
    ],
    [s.claude(s.claude_turn("a", "human", "Hi", content=BLOCKS, parent_message_uuid="0"))],
    s.session_line("a", "user", BLOCKS, attachment={"type": "queued_command", "prompt": "Hi"}),
    s.telegram(s.telegram_message(1, ["Hi", *BLOCKS], poll={"answers": BLOCKS})),
    s.discord(s.discord_message(1, "Hi", embeds=ROWS, author={"isBot": True})),
    [s.slack_message(0, "<@U1>", bot_id="B", subtype="x", attachments=ROWS, blocks=BLOCKS)],
    s.messenger(s.messenger_message(0, "Hi", type="Generic", share={"link": "x"})),
]
ODD = [
    None,
    True,
    0,
    -1,
    1e308,
    10**400,
    "",
    "a",
    "\ud800",
    "nan",
    "0001-01-01",
    [],
    [[]],
    {},
    ROWS,
]
PIECES = [
    *("19/06/2025, 21:05 - ", "[6/19/25, 9:05:00 PM] ", "21:05, 19/06/2025 - ", "Ines: ", "Hi"),
    *(
        "99/99/9999, 99:99 - ",
        "1/1/0000 0:00 - ",
        "\n",
        "\n",
        "\u200e",
        "<",
        ">",
        "(",
        ":",
        "٩",
        "น",
    ),
]


def check(content, name):
    file = file_of(content, name)
    for form in chats.FORMATS:
        with contextlib.suppress(InvalidInput):
            for thread in form.read(file) if form.recognises(file) else ():
                assert isinstance(thread.id, str)
                assert len({type(entry.at) for entry in thread.entries}) <= 1
                for entry in thread.entries:
                    assert {type(entry.text), type(entry.speaker), type(entry.id)} == {str}


def places(value):
    keys = list(value) if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(EXPORTS), st.data())
def test_values_of_any_type_end_in_entries_or_a_refusal(export, data):
    export = json.loads(json.dumps(export))
    for holder, key in data.draw(st.lists(st.sampled_from(list(places(export))), max_size=3)):
        holder[key] = copy.deepcopy(data.draw(st.sampled_from(ODD)))
    content = json.dumps(export)
    check(content, "team/boats/2025-06-10.json")
    check(content[: data.draw(st.integers(0, len(content)))], "team/boats/2025-06-10.json")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=20))
def test_any_lines_end_in_entries_or_a_refusal(pieces):
    check("".join(pieces), "_chat.txt")
    check("".join(pieces), "notes.txt")

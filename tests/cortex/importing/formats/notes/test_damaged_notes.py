"""Whatever is done to a file, its reader gives notes or a refusal."""

import contextlib
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from cortex_common.errors import InvalidInput
from cortex_server.importing.formats.notes import FORMATS, GENERIC
from cortex_server.importing.reading.dating import start_of
from tests.support.reading import file_of

TEXTS = [
    "\tDate:\t4 March 2026 at 21:30:00 GMT-5\n\tPlace:\tBala\n\nRowed\\.\n\n\tDate:\t5/3/2026 9:00",
    "[2026-03-04 08:05] Fog. *\nThick\n\n[25.03.2026 09:30:00 PM] Sun.\n",
    "<en-export><note><title>a&amp;</title><created>20260305T023000Z</created><content>"
    "<![CDATA[<en-note>b</en-note>]]></content><task><title>c</title></task></note></en-export>",
    "---\ntitle: 'a'\nexcalidraw-plugin: raw\ndate: 03/04/2026 09:30 IST\n---\n# 2026年3月4日\n",
]
RECORDS = [
    {"uuid": "A", "creationDate": "2026-03-05T02:30:00Z", "modifiedDate": "", "text": "a"}
    | {"richText": "{}", "tags": [], "location": {}},
    {"title": "a", "body": "b", "date": "2026-03-04", "time": "08:05"},
    {"isTrashed": False, "title": "a", "textContent": "b", "listContent": [], "labels": []}
    | {"annotations": [], "createdTimestampUsec": 1, "userEditedTimestampUsec": 1},
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["text", "name", "url", "country"]), inner, max_size=2)
    ),
    max_leaves=3,
)
quick = settings(max_examples=150, derandomize=True, deadline=None)


def attempt(text):
    file = file_of(text, "a.md")
    with contextlib.suppress(InvalidInput):
        for form in (form for form in (*FORMATS, *GENERIC) if form.recognises(file)):
            for thread in form.read(file):
                assert isinstance(thread.entries[0].text, str)
                assert start_of(thread, file, insist=True).at.tzinfo


@quick
@given(st.sampled_from(TEXTS), st.data())
def test_a_text_with_a_piece_replaced(text, data):
    at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 20))
    attempt(text[:at] + data.draw(st.text("0139 \t\n<>[]/:&#-é", max_size=6)) + text[at + length :])


@quick
@given(st.sampled_from(RECORDS), VALUES, st.data())
def test_a_record_with_a_value_of_any_type(record, value, data):
    changed = record | {data.draw(st.sampled_from(sorted(record))): value}
    attempt(json.dumps(changed))
    attempt(json.dumps({"entries": [changed, value, record]}))

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cortex.lines import KINDS, from_dict, to_dict, to_line
from cortex.v1.event_pb2 import Event

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner | st.text()) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.text(), JSON)
def test_an_event_survives_its_line(text, value):
    args = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    turn = {"role": "assistant", "text": text, "tool_calls": [{"tool": "t", "args_json": args}]}
    event = Event(use_id="1", seq=2, ts=3, name="n", turn=turn)
    [line] = to_line(event).decode().splitlines()
    assert json.loads(line)["tool_calls"][0]["args"] == value
    assert from_dict(json.loads(line)) == event


@pytest.mark.parametrize("args", ['{"a": ', "NaN", '{"a": 1e999}', "[" * 500 + "]" * 500])
def test_arguments_that_are_not_plain_json_are_kept_as_text(args):
    line = json.loads(to_line(Event(tool_start={"args_json": args})))
    assert (line["args"], line["args_verbatim"]) == (args, True)
    assert from_dict(line).tool_start.args_json == args


def test_zero_stays_apart_from_unset():
    event = Event(request={"temperature": 0, "tools": {"allow": []}})
    request = from_dict(to_dict(event)).request
    assert [field.name for field, _ in request.ListFields()] == ["temperature", "tools"]


def test_no_field_of_a_kind_hides_the_envelope():
    for kind in KINDS:
        names = set(Event.DESCRIPTOR.fields_by_name[kind].message_type.fields_by_name)
        assert not names & {"event", "ts", "use_id", "seq", "full"}

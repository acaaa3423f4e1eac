import json

from cortex.v1.event_pb2 import Event
from cortex_common.redaction import Redactor, is_secret


def test_free_text_is_masked_but_identifiers_and_short_values_are_not():
    event = Event(turn={"text": "1 anthropic", "provider": "anthropic"})
    Redactor(["anthropic", "1"]).message(event)
    assert (event.turn.text, event.turn.provider) == ("1 [redacted]", "anthropic")


def test_json_stays_json():
    redactor = Redactor(['pa"ss\\wörd', "123456789"])
    text = json.dumps({"a": 'x pa"ss\\wörd', "b": 123456789})
    assert json.loads(redactor.json(text)) == {"a": "x [redacted]", "b": "[redacted]"}


def test_only_what_may_begin_a_secret_is_held_back():
    redactor = Redactor(["sk-secret-key"])
    assert [redactor.holdback(text) for text in ("use sk-sec", "use sk-x", "ssk")] == [6, 0, 2]


def test_a_plain_word_is_a_secret_only_under_a_secret_name():
    assert not is_secret("STAGE", "production")
    assert is_secret("DB_PASSWORD", "production")
    assert is_secret("API_TOKEN", "abc123")
    assert is_secret("ANYTHING", "x9-long-and-odd")

import json

import pytest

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


@pytest.mark.parametrize(
    "setting",
    [
        *(
            "MAX_TOKENS=2000",
            "TZ=America/New_York",
            "ANY=Europe/Lisbon",
            "NOTES=/home/ada/My notes",
        ),
        *("DATA=~/journal/2026", "LANG=en_GB.UTF-8", "OWNER=Ada Park", "MAIL=ada@example.org"),
        *("NOTES=Documents/notes", "JOURNAL=my-journal", "CITY=Düsseldorf", "TOKEN_BUDGET=2000"),
        *("TO=Jane@Example.com", "AUTH_PROVIDER=google", "SORT_KEY=date"),
        *("AUTHOR=Ada Park", "KEYBOARD=dvorak", "AUTH_MODE=bearer", "API=https://example.org/v1"),
        *("GOOGLE_APPLICATION_CREDENTIALS=/etc/keys/a.json", "OPENAI_API_KEY=ollama"),
        *(
            "TIMEOUT=30000000",
            "SINCE=2026-01-01",
            "DEFAULT_MODEL=llama3.2:3b",
            "OLLAMA_HOST=0.0.0.0:11434",
        ),
    ],
)
def test_what_cannot_be_a_secret_is_not_masked(setting):
    assert not is_secret(*setting.split("=", 1))


@pytest.mark.parametrize(
    "setting",
    [
        *("PIN=2000", "APIKEY=tulip", "DB_PASS=two words", "GITHUB_PAT=tulip", "PASSWORD=/x9"),
        *("DATABASE_URL=postgres://ada:tulip@db/notes", "FEED_URL=https://example.org/?k=tulip"),
        *("HOOK_URL=https://example.org/T0B1C2D3E4F5G6H7J8K9", "ANY=/aB3dE5gH7jK9mN1pQ2sT/x"),
        *("DATABASE_URL=jdbc:sqlserver://db;user=sa;password=tulip", "DB_URI=app:tulip@tcp(db)/j"),
        *(
            "PASSWORD_ROOT=tulip",
            "SEED_PHRASE=one two three",
            "HA_URL=http://ha/api/webhook/-Xk3_9f",
        ),
        "SESSION_NAME=123e4567-e89b-12d3-a456-426614174000",
    ],
)
def test_what_could_be_one_is(setting):
    assert is_secret(*setting.split("=", 1))


def test_a_short_secret_is_masked_only_where_it_stands_alone():
    text = r"12000 euros, PIN 2000. A passport, \npass, pass."
    masked = r"12000 euros, PIN [redacted]. A passport, \n[redacted], [redacted]."
    assert Redactor(["2000", "pass"]).text(text) == masked

"""Putting back the secrets that a model saw masked."""

import pytest

from cortex_common.errors import InvalidInput
from cortex_common.redaction import Redactor
from cortex_server.tools.unmasking import unmasked

REDACT = Redactor(["first-secret", "other-secret", "BEGIN\nlines\nEND"]).text
TWO = "[a]\r\nkey=first-secret\r\n[b]\r\nkey=other-secret\r\n"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (TWO, REDACT(TWO).replace("[b]", "[c]"), TWO.replace("[b]", "[c]")),
        ("BEGIN\nlines\nEND\n", "# Key\n[redacted]\n", "# Key\nBEGIN\nlines\nEND\n"),
        (
            "a [redacted] b\nk=first-secret",
            "k=[redacted]\na [redacted] b",
            "k=first-secret\na [redacted] b",
        ),
        ("Ada called.", "[redacted] called.", "[redacted] called."),
    ],
    ids=["two alike", "several lines", "a real mask", "the model's own"],
)
def test_a_masked_line_is_written_as_it_was(old, new, expected):
    assert unmasked(new, old, REDACT, saw_mask=False) == expected


@pytest.mark.parametrize(
    ("old", "new"), [(TWO, "key=[redacted]\n"), ("k=known-earlier", "k=[redacted]")]
)
def test_nothing_is_guessed(old, new):
    with pytest.raises(InvalidInput, match="would be lost"):
        unmasked(new, old, REDACT, saw_mask=True)

import pytest

from cortex_common.urls import is_on_this_machine


@pytest.mark.parametrize(
    "host",
    [
        "127.0.0.1",
        "127.9.9.9",
        "127.1",
        "LOCALHOST",
        "a.localhost.",
        "[::1]",
        "0.0.0.0",
        "[::ffff:127.0.0.1]",
    ],
)
def test_every_spelling_of_loopback_is_on_this_machine(host):
    assert is_on_this_machine(f"http://{host}:8000/v1")


@pytest.mark.parametrize(
    "url",
    [
        "",
        "http://localhost.example.org",
        "http://127.0.0.1@example.org",
        "http://[",
        "http://192.0.2.1",
    ],
)
def test_no_other_address_is(url):
    assert not is_on_this_machine(url)

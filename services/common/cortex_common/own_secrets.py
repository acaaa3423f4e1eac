"""The mesh's own secrets, which a service takes out of its environment as it starts.

No tool, child process or `${VARIABLE}` in a config can then inherit them.
"""

import os

SERVICE_TOKEN = "CORTEX_SERVICE_TOKEN"
AUTH_SECRET = "CORTEX_AUTH_SECRET"
USER_TOKEN = "CORTEX_TOKEN"

_held: dict[str, str] = {}


def withdraw() -> None:
    for name in (SERVICE_TOKEN, AUTH_SECRET, USER_TOKEN):
        if value := os.environ.pop(name, "").strip():
            _held[name] = value


def service_token() -> str:
    return _held.get(SERVICE_TOKEN, "")


def values() -> list[str]:
    return list(_held.values())

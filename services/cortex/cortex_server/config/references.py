"""`${NAME}` in an MCP server's entry, as other applications write it."""

import re
from collections.abc import Mapping
from typing import Any

_REFERENCE = re.compile(r"\$\{(?:env:)?([A-Za-z_][A-Za-z0-9_]*)(?::-([^}]*))?\}")


class Unset(Exception):
    """The message says where, and the fix."""


def expanded(entry: Any, variables: Mapping[str, str], used: dict[str, str]) -> Any:
    """The entry with each reference replaced. The variables that it takes are added to `used`."""
    if not isinstance(entry, dict):
        return entry
    own = entry.get("env") if isinstance(entry.get("env"), dict) else {}

    def expand(value: Any, where: str) -> Any:
        if isinstance(value, list):
            return [expand(item, where) for item in value]
        if isinstance(value, dict):
            return {key: expand(item, f"{where}.{key[:60]}") for key, item in value.items()}
        if not isinstance(value, str):
            return value
        return _REFERENCE.sub(lambda found: resolve(found, where), value)

    def resolve(found: re.Match[str], where: str) -> str:
        name, default = found.groups()
        # A shell, or the server itself, may mean to expand an argument.
        is_argument = where.lower() == "args"
        if is_argument and own and name in own:
            return found[0]
        if value := variables.get(name, "").strip():
            used[name] = value
            return value
        if default is None and not is_argument:
            raise Unset(
                f"{where}: {name} is not set. Add it to env in config/journal.json, or export it "
                "before starting Cortex."
            )
        return found[0] if default is None else default

    keys = ("command", "args", "env", "cwd", "url", "headers")
    return {
        key: expand(value, key) if key.lower() in keys else value for key, value in entry.items()
    }

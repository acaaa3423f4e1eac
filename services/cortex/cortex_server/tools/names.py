"""Names for MCP tools that every provider takes, and the globs that choose among tools."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from fnmatch import fnmatchcase

_LONGEST = 64
_LONGEST_SERVER = 40


def server_prefixes(servers: Iterable[str]) -> dict[str, str]:
    """`SERVER__` for each server. No prefix starts another, so tools of two cannot collide."""
    plain = {}
    for server in servers:
        name = re.sub(r"[^A-Za-z0-9-]+", "_", server).strip("_")
        plain[server] = name if name[:1].isalpha() else f"mcp_{name}".rstrip("_")
    return {server: f"{name}__" for server, name in _distinct(plain, _LONGEST_SERVER).items()}


def tool_names(prefix: str, tools: Iterable[str]) -> dict[str, str]:
    plain = {tool: re.sub(r"[^A-Za-z0-9_-]", "_", tool) for tool in tools}
    return {tool: prefix + name for tool, name in _distinct(plain, _LONGEST - len(prefix)).items()}


def matches(names: Iterable[str], globs: Iterable[str]) -> bool:
    """Whether a tool, by any of its names, matches any glob."""
    return any(fnmatchcase(name, glob) for glob in globs for name in names)


def could_match(prefixes: Iterable[str], globs: Iterable[str]) -> bool:
    """Whether a glob may match a name with one of the prefixes. It errs towards yes."""
    for glob in globs:
        head = re.split(r"[*?\[]", glob)[0]
        if any(head.startswith(p) or (head != glob and p.startswith(head)) for p in prefixes):
            return True
    return False


def _distinct(plain: dict[str, str], limit: int) -> dict[str, str]:
    """Ends a name with a hash of its original if it is too long or was changed into another."""
    uses = Counter(plain.values())
    names = {}
    for original, name in plain.items():
        if len(name) > limit or (name != original and uses[name] > 1):
            digest = hashlib.sha256(original.encode()).hexdigest()[:8]
            names[original] = f"{name[: limit - 9].rstrip('_')}_{digest}"
        else:
            names[original] = name
    return names

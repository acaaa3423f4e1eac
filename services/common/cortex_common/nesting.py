"""How deeply a JSON value nests, measured without recursion."""

from typing import Any


def depth(value: Any) -> int:
    levels, level = 0, [value]
    while level := [node for node in level if isinstance(node, dict | list)]:
        levels += 1
        level = [
            child for node in level for child in (node.values() if isinstance(node, dict) else node)
        ]
    return levels

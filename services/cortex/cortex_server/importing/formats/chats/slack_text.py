"""The words of a Slack message, out of its markup, blocks and attachments."""

import re
from collections.abc import Mapping
from typing import Any

from ...reading.json_values import as_list, as_object, as_objects, as_text
from .values import joined

_REFERENCE = re.compile(r"<([^<>|]+)(?:\|([^<>]*))?>")
_MAX_DEPTH = 8


def words_of(message: dict[str, Any], names: Mapping[str, str]) -> tuple[str, list[str]]:
    """The text, and the addresses of the links that it shows by their labels."""
    links = []

    def shown(reference: re.Match[str]) -> str:
        target, label = reference[1], reference[2]
        if target[0] in "@#":
            return target[0] + (names.get(target[1:]) or label or target[1:])
        if target[0] == "!":
            return label or f"@{target[1:]}"
        if label:
            links.append(_unescaped(target))
        return label or target

    return _unescaped(_REFERENCE.sub(shown, _markup(message))), links


def _markup(message: dict[str, Any]) -> str:
    text = as_text(message.get("text")).strip()
    # A person's blocks repeat the text. A bot's text only announces its blocks.
    if not text or "bot_id" in message:
        blocks = _block(message.get("blocks"), 0)
        is_rich = any(b.get("type") == "rich_text" for b in as_objects(message.get("blocks")))
        text = text if text and is_rich else blocks or text
    attachments = as_objects(message.get("attachments"))
    # The others are previews of the links and messages that the text refers to.
    own = [a for a in attachments if not (text and a.keys() & {"from_url", "original_url"})]
    return joined(text, *map(_attachment, own))


def _attachment(attachment: dict[str, Any]) -> str:
    rows = as_objects(attachment.get("fields"))
    return joined(
        *map(attachment.get, ("pretext", "title", "text")),
        *(joined(row.get("title"), row.get("value"), between=": ") for row in rows),
        _block(attachment.get("blocks"), 0),
    ) or as_text(attachment.get("fallback"))


def _block(value: object, depth: int) -> str:
    if isinstance(value, str) or depth > _MAX_DEPTH:
        return as_text(value)
    if isinstance(value, list):
        return joined(*(_block(item, depth + 1) for item in value))
    block = as_object(value)
    kind = as_text(block.get("type"))
    if not block or kind == "actions":
        return ""
    if kind in ("rich_text_section", "rich_text_quote", "rich_text_preformatted"):
        return "".join(_block(run, depth + 1) for run in as_list(block.get("elements")))
    if kind == "user":
        return f"<@{as_text(block.get('user_id'))}>"
    if kind in ("text", "link"):
        plain = as_text(block.get("text") or block.get("url"))
        return plain.replace("&", "&amp;").replace("<", "&lt;")
    return joined(*(_block(block.get(key), depth + 1) for key in ("text", "fields", "elements")))


def _unescaped(text: str) -> str:
    """Slack escapes only these three."""
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")

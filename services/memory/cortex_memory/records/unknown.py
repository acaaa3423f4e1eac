"""The refusal for an id that the caller does not have."""

from cortex_common.errors import NotFound, quoted

# Before a conversation's id, in the `source` of its messages.
SOURCE_PREFIX = "conversation:"


def unknown(kind: str, *ids: str) -> NotFound:
    others = ", nor any of the others" * (len(ids) > 1)
    fix = "`cortex memory export` shows every id."
    if ids[0].startswith(SOURCE_PREFIX):
        fix = f"A conversation's id is what follows {SOURCE_PREFIX!r}."
    return NotFound(f"There is no {kind} {quoted(ids[0])}{others}. {fix}")

"""Puts back the secrets that a model was shown masked, when it writes their file again."""

from collections import defaultdict
from collections.abc import Callable

from cortex_common.errors import InvalidInput
from cortex_common.redaction import MASK

STANDS_FOR = f"{MASK} stands for a secret in the file that you were not shown."


def unmasked(new: str, old: str, redact: Callable[[str], str], *, saw_mask: bool) -> str:
    """`new`, with each line that is a masked line of `old` as it was. It never guesses."""
    if MASK not in new:
        return new
    # A secret that spans lines, such as a private key, is one masked line.
    if (shown := redact(old)) != old and shown.strip() and new.count(shown.strip()) == 1:
        before, _, after = new.partition(shown.strip())
        if MASK not in before + after:
            return before + old.strip() + after
    originals = defaultdict[str, list[str]](list)
    for line in old.splitlines():
        if MASK in (masked := redact(line)):
            originals[masked].append(line)
    lines = new.splitlines(keepends=True)
    texts = [line.splitlines()[0] for line in lines]
    for at, text in enumerate(texts):
        choices = originals.get(text, [])
        if len(set(choices)) == 1:
            lines[at] = choices[0] + lines[at][len(text) :]
        elif choices and len(choices) == texts.count(text):
            lines[at] = choices[texts[:at].count(text)] + lines[at][len(text) :]
        elif MASK in text and (shown != old or (saw_mask and old)):
            raise InvalidInput(
                f"content: {STANDS_FOR} Nothing was written, since it would be lost. Leave each "
                "line that has it exactly as it is, or use edit_file on the text around it."
            )
    return "".join(lines)

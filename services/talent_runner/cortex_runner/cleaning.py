"""Cleans text from models and tools, once, before it enters both the log and the transcript."""

from collections.abc import Iterable

from cortex_common.redaction import Redactor
from cortex_common.text import scrub
from cortex_runner.json_text import dump, load


class Cleaner:
    def __init__(self, secrets: Iterable[str]) -> None:
        self._redactor = Redactor(secrets)

    def text(self, text: str) -> str:
        return self._redactor.text(scrub(text))

    def has_secret(self, text: str) -> bool:
        return self._redactor.text(text) != text

    def arguments(self, args_json: str) -> str:
        """The arguments as the model spelled them, unless they need cleaning."""
        try:
            # Parsing uncovers what escapes would hide.
            plain = dump(load(args_json))
        except ValueError:
            return self.text(args_json) if args_json.strip() else "{}"
        clean = self._redactor.json(scrub(plain))
        return scrub(args_json) if clean == plain and not self.has_secret(args_json) else clean

    def result(self, result_json: str) -> str:
        """Valid JSON, spelled as it will be when read back from the log.

        A later run must send the very same bytes, or it misses the provider's prompt cache and
        voids the signatures on the model's thinking.
        """
        try:
            plain = dump(load(result_json))
        except ValueError:
            plain = dump(result_json)
        return self._redactor.json(scrub(plain))

    def safe_length(self, text: str) -> int:
        """How much of a text that is still growing can be cleaned without seeing the rest."""
        end = len(text) - self._redactor.holdback(text)
        if "\ud800" <= text[end - 1 : end] <= "\udbff":
            end -= 1
        # A whole secret may end in what looks like the start of another.
        while end < len(text) and self.text(text[:end]) + self.text(text[end:]) != self.text(text):
            end -= 1
        return end

"""Walks JSON that is too large to hold, and leaves the parsing of each value to `json`."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cortex_common.errors import InvalidInput

from .json_values import DECODER

MAX_VALUE_CHARACTERS = 48 * 2**20
_SPACE = re.compile(r"\s*")
# The longest token that can be cut in two without being a string: -Infinity, or an escape.
_CUT_TOKEN = 12


class JsonStream:
    """After each step of `elements` or `members`, take the value in one of the three ways."""

    def __init__(self, chunks: Iterator[str]) -> None:
        self._chunks, self._text, self._at, self._line = chunks, "", 0, 1

    def peek(self) -> str:
        """The first character of what comes next, or "" at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_cut = error.pos > len(self._text) - _CUT_TOKEN or "Unterminated" in error.msg
                if not (is_cut and self._read_more()):
                    raise self._broken(error.pos) from None
            except (ValueError, RecursionError):
                raise self._broken(self._at) from None
            else:
                # A number at the end of the text may go on.
                if end <= len(self._text) - _CUT_TOKEN or not self._read_more():
                    self._at = end
                    return value

    def values(self) -> Iterator[Any]:
        """The elements of an array, each in one piece."""
        return (self.value() for _ in self.elements())

    def elements(self) -> Iterator[None]:
        return self._steps("[", "]")

    def members(self) -> Iterator[str]:
        """An object's keys."""
        for _ in self._steps("{", "}"):
            key = self.value()
            self._expect(":")
            yield str(key)

    def _steps(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._expect(",")
        self._at += 1

    def _expect(self, character: str) -> None:
        if self.peek() != character:
            raise self._broken(self._at)
        self._at += 1

    def _read_more(self) -> bool:
        """Doubles what is held, so that a long value is not parsed again for every chunk."""
        held = len(self._text) - self._at
        if held > MAX_VALUE_CHARACTERS:
            raise InvalidInput(
                f"One value in the file has over {MAX_VALUE_CHARACTERS:,} characters. Split it."
            )
        more, size = [], 0
        while size <= held and (chunk := next(self._chunks, None)) is not None:
            more.append(chunk)
            size += len(chunk)
        if size:
            self._line += self._text.count("\n", 0, self._at)
            self._text, self._at = "".join([self._text[self._at :], *more]), 0
        return bool(size)

    def _broken(self, position: int) -> InvalidInput:
        line = self._line + self._text.count("\n", 0, position)
        return InvalidInput(
            f"line {line}: The JSON is broken or cut short here. Export or download it again."
        )

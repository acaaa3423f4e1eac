"""The terms under which text is indexed and looked for.

Stored indexes hold what `index_terms` made. Changing it takes a migration that indexes again.
"""

import re
import unicodedata

from .english import STOP_WORDS

MOST_QUERY_TERMS = 128

_HAN = "\u3005-\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Yi; and Hangul, whose particles join their words.
_OTHER_UNSPACED = "\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u31f0-\u31ff\ua000-\ua48f\uac00-\ud7af"
_UNSPACED = re.compile(f"[{_HAN}{_OTHER_UNSPACED}]+")
_IDEOGRAPH = re.compile(f"[{_HAN}]")
# What writers leave out at will: accents, Hebrew and Arabic vowels, joiners, emoji variants.
_OPTIONAL = re.compile(
    "[\u00ad\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u0640\u064b-\u065f\u0670"
    "\u200c\u200d\ufe00-\ufe0f\U000e0100-\U000e01ef]"
)
# Letters that Unicode does not take apart.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"})
_NOT_ALPHANUMERIC = re.compile(r"[^\w ]|_")


def index_terms(text: str) -> str | None:
    """What to index in place of `text`, or None where SQLite's tokenizer does the same alone.

    Nothing marks the words in a script without spaces, so each character and each pair is a term.
    """
    if text.isascii():
        return None
    return _UNSPACED.sub(lambda run: _spaced([*run[0], *_pairs(run[0])]), _fold(text))


def query_terms(query: str) -> list[str]:
    """The distinct terms worth looking for. They hold no ASCII but letters and digits."""
    terms = list(dict.fromkeys(_UNSPACED.sub(_telling_parts, _fold(query)).split()))
    terms = [term for term in terms if term not in STOP_WORDS] or terms
    if len(terms) <= MOST_QUERY_TERMS:
        return terms
    # Whoever pastes a long text asks their question before it or after it.
    return terms[: MOST_QUERY_TERMS // 2] + terms[-MOST_QUERY_TERMS // 2 :]


def _fold(text: str) -> str:
    """Lower-case words without accents, and emoji, with spaces between them."""
    # Symbols are set apart first, or "Acme™" would decompose into "AcmeTM".
    text = _NOT_ALPHANUMERIC.sub(_separate, _OPTIONAL.sub("", text))
    text = _OPTIONAL.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_PLAIN)
    return _NOT_ALPHANUMERIC.sub(_separate, unicodedata.normalize("NFC", text))


def _separate(match: re.Match[str]) -> str:
    category = unicodedata.category(match[0])
    if category.startswith("M"):  # The vowels of Indic scripts are marks, inside their words.
        return match[0]
    # An unassigned character is most likely an emoji that is newer than this Python.
    return f" {match[0]} " if category in ("So", "Cn") else " "


def _telling_parts(run: re.Match[str]) -> str:
    """An ideograph can be a word by itself. A lone letter or syllable would match everything."""
    return _spaced([*_pairs(run[0]), *_IDEOGRAPH.findall(run[0])] or [run[0]])


def _pairs(run: str) -> list[str]:
    return [run[start : start + 2] for start in range(len(run) - 1)]


def _spaced(terms: list[str]) -> str:
    return f" {' '.join(terms)} "

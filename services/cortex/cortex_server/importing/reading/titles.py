"""The title that a file's name gives."""

import re
from pathlib import PurePosixPath

_SUFFIXES = re.compile(r"(\.(transcript|cc))?\.[A-Za-z][A-Za-z0-9]{0,8}$")
_TIME = (
    r"([ _T-]| at )?([01]?[0-9](?=[-_.:])|[01][0-9]|2[0-3])([-_.:]?[0-5][0-9]){1,2}"
    r"(\.[0-9]{3,6})?( ?[AP]M\b)?"
    # Letters are a zone only at the end of a phrase, unlike in "09.30 CAT scan".
    r"(Z\b|[-+][01][0-9][:_]?[03]0| [A-Z]{2,4}T\b(?! \w))?"
)
_STAMP = re.compile(
    rf"(GMT|UTC)?(?<![0-9])(19|20)[0-9]{{2}}([-_.]?)[01][0-9]\3[0-3][0-9]({_TIME})?(?![0-9])"
)
_EMPTIED = re.compile(r"\( \)|\[ \]")
# What browsers, file managers and Notion add.
_ADDED = re.compile(r"( [0-9a-f]{32}(_all)?)?( (- )?[Cc]opy( [0-9]+)?)?( \([0-9]{1,3}\))?$")
# The names that programs give to every file of a kind.
_NAMELESS = re.compile(
    r"chat|result|conversations|transcript|untitled|index|file|recording(newchat)?"
    r"|(meeting saved )?(new )?(chat|closed caption)|[0-9 ]*"
)


def title_from(path: PurePosixPath) -> str:
    """Without its date. A name that says nothing gives way to a folder named for one meeting."""
    if title := _title(_SUFFIXES.sub("", path.name)):
        return title
    return _title(path.parent.name) if _STAMP.match(path.parent.name) else ""


def _title(name: str) -> str:
    undated = _EMPTIED.sub("", _STAMP.sub(" ", _ADDED.sub("", name)))
    title = " ".join(undated.replace("_", " ").split())
    title = title.replace(" - - ", " - ").strip(" -–,.")
    return "" if _NAMELESS.fullmatch(title.lower()) else title

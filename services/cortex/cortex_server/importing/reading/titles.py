"""The title that a file's name gives."""

import re
from pathlib import PurePosixPath

_SUFFIXES = re.compile(r"(\.(transcript|cc))?\.[A-Za-z][A-Za-z0-9]{0,8}$")
_STAMP = re.compile(
    r"(GMT|UTC)?(?<![0-9])(19|20)[0-9]{2}([-_.]?)[01][0-9]\3[0-3][0-9]"
    r"(([ _T-]| at )?[0-9]{1,2}([-_.:]?[0-9]{2}){1,2}( ?[AP]M\b)?( [A-Z]{2,4}T\b)?)?(?![0-9])"
)
# What browsers, file managers and Notion add.
_ADDED = re.compile(r"( \([0-9]{1,3}\)| (- )?[Cc]opy( [0-9]+)?| [0-9a-f]{32})$")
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
    title = " ".join(_STAMP.sub(" ", _ADDED.sub("", name)).replace("_", " ").split())
    title = title.replace(" - - ", " - ").strip(" -–,.")
    return "" if _NAMELESS.fullmatch(title.lower()) else title

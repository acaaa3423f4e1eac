"""Which files of a folder are offered for import. The server's watching goes by the same rules."""

import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

LINK = "a link"
# Sound is missing, since it may be a voice memo.
_MEDIA = re.compile(
    r"\.(3gp|avif?|bmp|cr[23]|dng|gif|hei[cf]|ico|jpe?g|m4v|mkv|mov|mp4|nef|png|psd|svg|tgs|tiff?"
    r"|webp|wmv)$"
)
_PROGRAMS = re.compile(r"\.(apk|bin|deb|dll|dmg|exe|img|iso|jar|msi|[ot]tf|pkg|pyc|so|woff2?)$")
_UNFINISHED = (".crdownload", ".download", ".part", ".partial", ".swp", ".tmp", "~")
_PROGRAMS_OWN = (
    "/__macosx/",
    "/node_modules/",
    "/logseq/bak/",
    "/logseq/version-files/",
    "/takeout/archive_browser.html/",
)


class Found(NamedTuple):
    # From the folder.
    path: PurePosixPath
    stat: os.stat_result | None = None
    passed_over: str = ""
    error: str = ""


def reason_to_pass_over(path: PurePosixPath, *, is_folder: bool = False) -> str:
    """What its path within a folder or an archive shows it to be, or "" if it is to be read."""
    name = path.name.lower()
    if any(part.startswith(".") for part in path.parts) or any(
        own in f"/{path}/".lower() for own in _PROGRAMS_OWN
    ):
        return "hidden, or a program's own"
    if is_folder:
        return ""
    if name.endswith(_UNFINISHED) or name.startswith("~$"):
        return "temporary"
    if _PROGRAMS.search(name):
        return "not a kind of file that is imported"
    return "a picture or a video" if _MEDIA.search(name) else ""


def is_journal(folder: Path) -> bool:
    return any(
        os.path.lexists(folder / ".cortex" / name) for name in ("cortex.lock", "cluster.lock")
    )


def walk(root: Path) -> Iterator[Found]:
    """By name. No link is followed, and a folder that is passed over stands for its files."""
    pending = [PurePosixPath()]
    while pending:
        folder = pending.pop()
        if is_journal(root / folder):
            yield Found(folder, passed_over="a Cortex journal")
            continue
        try:
            names = sorted(os.listdir(root / folder))
        except OSError as error:
            yield Found(folder, error=f"Cannot read it: {error.strerror}.")
            continue
        below = []
        for name in names:
            found = _look(root, folder / name)
            if found.stat and stat.S_ISDIR(found.stat.st_mode) and not found.passed_over:
                below.append(found.path)
            else:
                yield found
        pending += reversed(below)


def _look(root: Path, path: PurePosixPath) -> Found:
    try:
        info = os.lstat(f"{root}/{path}")
    except OSError as error:
        return Found(path, error=f"Cannot read it: {error.strerror}.")
    is_folder = stat.S_ISDIR(info.st_mode)
    if not (is_folder or stat.S_ISREG(info.st_mode)):
        return Found(path, info, LINK if stat.S_ISLNK(info.st_mode) else "not a plain file")
    return Found(path, info, reason_to_pass_over(path, is_folder=is_folder))


def as_text(name: os.PathLike[str] | str) -> str:
    """A file's name need not be valid Unicode."""
    return os.fsencode(name).decode(errors="backslashreplace")

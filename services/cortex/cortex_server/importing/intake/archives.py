"""The files in a ZIP. Nothing is unpacked to a path, and a ZIP that could do harm is refused."""

import contextlib
import posixpath
import re
import stat
import zipfile
import zlib
from collections import Counter
from datetime import datetime
from functools import partial
from pathlib import PurePosixPath
from typing import IO
from zoneinfo import ZoneInfo

from cortex._folders import LINK, reason_to_pass_over
from cortex_common.errors import InvalidInput, quoted
from cortex_common.text import scrub

from .items import Item, Spool

MAX_FILES = 200_000
MAX_DEPTH = 3
# Past this size, an archive may expand to only so many times its own.
_LARGE_BYTES, _LARGEST_RATIO = 2**30, 100
# A member's entry in the archive's list takes about this much, and far more once it is read.
_LIST_BYTES = 300 * MAX_FILES
_UTF_8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1
# What reading a damaged member raises.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)
DAMAGED = "The ZIP is damaged or cut short. Download it again."


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", b"PK\5\6"))


class Archives:
    """Opens the archives of one import, within one limit on what they expand to."""

    def __init__(self, spool: Spool, held: contextlib.ExitStack, most: int, zone: ZoneInfo) -> None:
        self._spool, self._held, self._most, self._zone = spool, held, most, zone
        self._bytes = self._files = 0

    def members(self, item: Item, outer: list[Item]) -> list[Item]:
        """`outer` are the archives that it lies in, from the outside in."""
        if len(outer) >= MAX_DEPTH:
            raise InvalidInput(
                f"The ZIPs are nested more than {MAX_DEPTH} deep. Unpack them first."
            )
        try:
            stream = self._held.enter_context(self._copied(item) if outer else item.open())
            _check_list(stream, item.size)
            archive = self._held.enter_context(zipfile.ZipFile(stream))
            infos = [
                (name, info) for info in archive.infolist() if (name := _name_of(archive, info))
            ]
        except (*DAMAGE, NotImplementedError, ValueError, OSError):
            raise InvalidInput(DAMAGED) from None
        self._count([info for _, info in infos], (outer or [item])[0].size)
        return [self._member(item, archive, *named) for named in sorted(_told_apart(infos).items())]

    def _copied(self, item: Item) -> IO[bytes]:
        """A ZIP is read from its end, so inside another it would be expanded many times."""
        start = self._spool.size
        with item.open() as stream:
            while chunk := stream.read(2**20):
                self._spool.add(chunk)
        return self._spool.opener(start, self._spool.size - start)()

    def _count(self, infos: list[zipfile.ZipInfo], packed: int) -> None:
        size = sum(info.file_size for info in infos)
        if self._files + len(infos) > MAX_FILES:
            raise _too_many()
        if self._bytes + size > self._most:
            raise InvalidInput(
                f"The ZIP expands past the limit of {self._most // 2**20:,} MiB for one import "
                "(CORTEX_MAX_IMPORT_BYTES). Unpack it, and import the parts that you need."
            )
        if size > max(_LARGE_BYTES, packed * _LARGEST_RATIO):
            raise InvalidInput(
                f"The ZIP expands past the limit: to over {_LARGE_BYTES // 2**30} GiB, and over "
                f"{_LARGEST_RATIO} times its size. If you trust it, unpack it first."
            )
        self._bytes += size
        self._files += len(infos)

    def _member(
        self, outer: Item, archive: zipfile.ZipFile, name: str, info: zipfile.ZipInfo
    ) -> Item:
        item = Item(
            f"{outer.label}/{name}", outer.path / name, outer.source and f"{outer.source}/{name}"
        )
        item.size, item.open = info.file_size, partial(_open, archive, info)
        item.stamp, item.in_folder, item.in_archive = f"{info.file_size}:{info.CRC}", True, True
        item.modified = outer.modified
        # A program that knows no date writes the earliest that a ZIP can hold.
        with contextlib.suppress(ValueError):
            if info.date_time[0] > 1980:
                item.modified = datetime(*info.date_time, tzinfo=self._zone)
        item.passed_over = LINK if _is_link(info) else reason_to_pass_over(PurePosixPath(name))
        return item


def _told_apart(infos: list[tuple[str, zipfile.ZipInfo]]) -> dict[str, zipfile.ZipInfo]:
    """Members may share a name, as Google Drive's files do."""
    named, counts = {}, Counter[str]()
    for name, info in infos:
        stem, suffix = posixpath.splitext(name)
        unique = name
        while unique in named:
            counts[name] += 1
            unique = f"{stem} ({counts[name]}){suffix}"
        named[unique] = info
    return named


def _check_list(stream: IO[bytes], size: int) -> None:
    """`zipfile` reads the whole list before anything can be counted."""
    stream.seek(max(0, size - 2**16 - 128))
    tail = stream.read()
    end, wide_end = tail.rfind(b"PK\5\6"), tail.rfind(b"PK\6\6")
    field = (
        tail[wide_end + 40 : wide_end + 48]
        if 0 <= wide_end == end - 76
        else tail[end + 12 : end + 16]
    )
    if end >= 0 and _LIST_BYTES < int.from_bytes(field, "little") <= size:
        raise _too_many()


def _too_many() -> InvalidInput:
    return InvalidInput(f"The ZIP has over {MAX_FILES:,} files. Unpack it, and import its folders.")


def _name_of(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> str:
    """Empty for a folder."""
    name = info.filename
    if not info.flag_bits & _UTF_8_FLAG:
        # macOS writes UTF-8 and does not say so.
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    name = scrub(name).replace("\\", "/")
    # Dropbox begins its ZIPs with a folder named "/".
    if name == "/":
        return ""
    if _leaves(name):
        raise InvalidInput(f"The ZIP has a path that leaves it, {quoted(name)}. Do not trust it.")
    if _is_link(info):
        with _open(archive, info) as stream:
            target = stream.read(4096).decode(errors="replace").replace("\\", "/")
        if _leaves(target, posixpath.dirname(name)):
            raise InvalidInput(
                f"The ZIP has a link that leaves it, {quoted(name)}. Do not trust it."
            )
    return "" if name.endswith("/") else posixpath.normpath(name)


def _leaves(path: str, folder: str = "") -> bool:
    normal = posixpath.normpath(posixpath.join(folder, path))
    return bool(re.match(r"/|[A-Za-z]:/", path)) or normal.partition("/")[0] == ".."


def _is_link(info: zipfile.ZipInfo) -> bool:
    return stat.S_ISLNK(info.external_attr >> 16)


def _open(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & _ENCRYPTED_FLAG:
        raise InvalidInput("The ZIP needs a password. Unpack it, and import the folder.")
    # Python expands the other kinds without a limit.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InvalidInput("The ZIP is packed in a rare way. Unpack it, and import the folder.")
    try:
        return archive.open(info)
    except (NotImplementedError, ValueError, OSError):
        raise InvalidInput(DAMAGED) from None

"""What a format's module provides."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .file import File
from .threads import Thread


@dataclass(frozen=True)
class Format:
    """`read` raises `InvalidInput`, with the cause and the fix, for what it cannot read rightly."""

    # As `ImportResponse.format` gives it.
    name: str
    # Asked of every file, so it looks at `head`, `opening` or `keys` before it reads any more.
    recognises: Callable[[File], bool]
    read: Callable[[File], Iterable[Thread]]
    # For a document such as a Word file: its text, which `read` is then given as a file.
    to_text: Callable[[File], str] | None = None
    # It may also be the text of such a document.
    in_documents: bool = False
    # For an export: what else it holds, as globs in lower case from the export's root, in which
    # {stem} is this file's. They are passed over. Unless other records lie in the root, so are the
    # audio, the unreadable documents and the JSON of an unknown shape below it.
    side_files: tuple[str, ...] = ()
    # How many folders lie between the export's root and this file.
    depth: int = 0
    # The files of one folder are listed as one source.
    source_is_folder: bool = False

"""The tools that read and write files in the run's facet folder, and nowhere else."""

import os
import re
import threading
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints

from cortex_common.errors import InvalidInput, NotFound, NotReady, quoted, suggest
from cortex_common.redaction import MASK
from cortex_common.text import decode

from ..journal.facets import require_facet
from ..journal.writing import replace_file
from .editing import replace_text
from .tool import Arguments, ArgumentsT, Result, Tool, ToolContext, in_thread
from .unmasking import STANDS_FOR, unmasked

MAX_FILE_BYTES = 32 * 1024 * 1024
# Less than a tool result may be, so that a model can ask for the rest.
PAGE_CHARACTERS = 100_000
FILES_SHOWN = 1000
_PATH = "The file's path in the facet's folder, like notes/plan.md."
_Exact = Annotated[str, StringConstraints(strip_whitespace=False)]
# An edit reads and then writes, so two at once would lose one.
_changing = threading.Lock()


class ListArguments(Arguments):
    path: str = Field("", description="A folder in the facet's folder. Default: all of it.")


class ReadArguments(Arguments):
    path: str = Field(description=_PATH)
    offset: int = Field(0, ge=0, description="The next_offset of an earlier call, to read on.")


class WriteArguments(Arguments):
    path: str = Field(description=_PATH)
    content: _Exact = Field(description="The whole text of the file.")


class EditArguments(Arguments):
    path: str = Field(description=_PATH)
    old_text: _Exact = Field(min_length=1, description="The exact text to replace.")
    new_text: _Exact = Field(description="What to put in its place. Empty deletes it.")
    replace_all: bool = Field(False, description="Replace every occurrence, not just a single one.")


def _list(root: Path, arguments: ListArguments, _: ToolContext) -> Result:
    folder = _locate(root, arguments.path)
    if not folder.is_dir():
        raise NotFound(f"path: {quoted(arguments.path)} is not a folder. Leave it out to list all.")
    files = [
        {"path": str(file.relative_to(root)), "bytes": file.stat().st_size}
        for file in islice(_walk(root, folder), FILES_SHOWN + 1)
    ]
    if len(files) > FILES_SHOWN:
        return {"files": files[:-1], "note": "There are more. Give a folder as path."}
    return {"files": files}


def _read(root: Path, arguments: ReadArguments, _: ToolContext) -> Result:
    text, warning = decode(_content(root, arguments.path))
    end = arguments.offset + PAGE_CHARACTERS
    result: Result = {"path": arguments.path, "text": text[arguments.offset : end]}
    if end < len(text):
        result["next_offset"] = end
    return result | {"warnings": [warning]} if warning else result


def _write(root: Path, arguments: WriteArguments, context: ToolContext) -> Result:
    text = arguments.content
    with _changing:
        if MASK in text and _locate(root, arguments.path).is_file():
            old, _ = decode(_content(root, arguments.path))
            text = unmasked(text, old, context.redact, saw_mask=context.saw_mask)
        _save(root, arguments.path, data := text.encode())
    result: Result = {"path": arguments.path, "bytes": len(data)}
    if context.saw_mask and MASK in text:
        result["warnings"] = [f"The file has the text {MASK}, not the secret. Tell the user."]
    return result


def _edit(root: Path, arguments: EditArguments, context: ToolContext) -> Result:
    old, new = arguments.old_text, arguments.new_text
    with _changing:
        data = _content(root, arguments.path)
        if MASK in old and context.saw_mask and MASK.encode() not in data:
            raise InvalidInput(f"old_text: {STANDS_FOR} Edit only the text before or after it.")
        data, count = replace_text(data, old, new, everywhere=arguments.replace_all)
        _save(root, arguments.path, data)
    return {"path": arguments.path, "replacements": count}


def _facet_folder(context: ToolContext) -> Path:
    """The real folder. A link is followed only as far as another folder of `facets/`."""
    if not context.facet:
        raise NotReady(
            "facet: file tools work in a facet's folder, and no facet was given. Set the "
            "request's facet, or pass --facet."
        )
    journal = context.journal
    slug = require_facet(journal, context.facet).slug
    root = Path(os.path.realpath(journal.confine(journal.facet_dir(slug), "facet")))
    if root.parent != Path(os.path.realpath(journal.facets_dir)):
        raise InvalidInput(
            f"facet: {quoted(slug)} is a link out of facets/. Put the folder itself there."
        )
    return root


def _locate(root: Path, path: str) -> Path:
    parts = path.split("/")
    if path.startswith(("/", "~/")) or ".." in parts or re.search(r"[\\\x00-\x1f]", path):
        raise InvalidInput(
            f"path: {quoted(path)} is not a plain path in the facet's folder. Write it like "
            "notes/plan.md, with no '..' and no slash at the start."
        )
    if len(path) > 1000 or len(parts) > 32 or any(len(part.encode()) > 200 for part in parts):
        raise InvalidInput("path: too long. Use up to 32 names of up to 200 bytes each.")
    real = Path(os.path.realpath(root / path))
    if not real.is_relative_to(root):
        raise InvalidInput(f"path: {quoted(path)} is a link out of the facet's folder.")
    return real


def _walk(root: Path, folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for file in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if os.path.isfile(file) and Path(os.path.realpath(file)).is_relative_to(root):
                yield file


def _content(root: Path, path: str) -> bytes:
    file = _locate(root, path)
    if not file.is_file():
        known = [str(found.relative_to(root)) for found in islice(_walk(root, root), FILES_SHOWN)]
        raise NotFound(f"path: there is no file {quoted(path)}.{suggest(path, known)}")
    if file.stat().st_size > MAX_FILE_BYTES:
        raise InvalidInput(f"path: {quoted(path)} is over 32 MiB, which is too large to read.")
    return file.read_bytes()


def _save(root: Path, path: str, data: bytes) -> None:
    file = _locate(root, path)
    if path.endswith("/") or (file.exists() and not file.is_file()):
        raise InvalidInput(f"path: {quoted(path)} is not a file. Name one, like notes/plan.md.")
    if file.parent == root and file.name.lower() == "facet.json":
        # A slip in it would take the facet, and with it these tools, away.
        raise InvalidInput("path: facet.json defines the facet, so tools may not change it.")
    if file.exists() and not os.access(file, os.W_OK):
        raise NotReady(f"path: {quoted(path)} is read-only. Write to another file.")
    replace_file(file, data)


def _tool(
    command: str,
    name: str,
    description: str,
    arguments: type[ArgumentsT],
    act: Callable[[Path, ArgumentsT, ToolContext], Result],
) -> Tool:
    def run(context: ToolContext, given: ArgumentsT) -> Result:
        try:
            return act(_facet_folder(context), given, context)
        except OSError as error:
            raise NotReady(f"path: cannot {command} it: {error.strerror}.") from None

    read_only = command in ("read", "list")
    return Tool(
        name, description, "files", command, read_only, arguments, in_thread(run), needs_facet=True
    )


FILE_TOOLS = (
    _tool(
        "read",
        "read_file",
        "Read a text file in the facet's folder. A long one stops early and gives a next_offset.",
        ReadArguments,
        _read,
    ),
    _tool(
        "list",
        "list_files",
        "List the files in the facet's folder and the folders below it.",
        ListArguments,
        _list,
    ),
    _tool(
        "write",
        "write_file",
        "Create a text file in the facet's folder, or replace all of one. Folders are made for it.",
        WriteArguments,
        _write,
    ),
    _tool(
        "edit",
        "edit_file",
        "Replace a piece of text in a file in the facet's folder. Read the file first.",
        EditArguments,
        _edit,
    ),
)

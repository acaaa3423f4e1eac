"""`cortex migrate`."""

import filecmp
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import UsageError
from cortex_cli.options import Journal, Json, gather

_LEFT_BEHIND = (".cortex", "memory")
_DRAFT = ".cortex-migrate.tmp"
_MOST_NAMED = 10


def migrate(
    context: typer.Context,
    to: Annotated[
        Path,
        typer.Option(
            metavar="DIR", file_okay=False, help="The cluster's journal. It may be the same folder."
        ),
    ],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Count, and change nothing.")] = False,
    journal: Journal = None,
    as_json: Json = False,
) -> None:
    """Move a journal and its memory into a cluster."""
    from cortex import discovery

    options = gather(context, journal, None, as_json)
    old, new = discovery.journal_dir(options.journal), discovery.journal_dir(to)
    if not os.environ.get("CORTEX_DATABASE_URL"):
        raise UsageError("Set CORTEX_DATABASE_URL to the cluster's database.")
    if not old.is_dir():
        raise UsageError(f"There is no journal at {old}. Name it with --journal.")
    if new != old and (new.is_relative_to(old) or old.is_relative_to(new)):
        raise UsageError(f"One of {old} and {new} is inside the other. Choose another --to.")
    if discovery.read_mesh(old):
        raise UsageError(f"A mesh is serving {old}. Stop it first.")
    try:
        paths = list(_walk(old, Path()))
        missing = _missing(old, new, paths)
        # First, so that a wrong URL is found out before a long copy.
        memory = _move_memory(old, dry_run)
        if not dry_run:
            _copy(old, new, missing)
    except OSError as error:
        raise UsageError(f"Cannot copy the journal: {error}. Fix that and run it again.") from None
    files, copied = (sum(not _is_folder(old / p) for p in each) for each in (paths, missing))
    _report({"files": files, "copied": copied, **memory}, dry_run, options.as_json)


def _walk(root: Path, folder: Path) -> Iterator[Path]:
    """Folders, files and links, each folder before its contents. Links are not followed."""
    # Each user has a journal of their own. Elsewhere "memory" may be a talent or a facet.
    is_journal = folder == Path() or folder.parent == Path("users")
    for entry in sorted((root / folder).iterdir()):
        if is_journal and entry.name in _LEFT_BEHIND:
            continue
        if _is_folder(entry):
            yield folder / entry.name
            yield from _walk(root, folder / entry.name)
        elif entry.is_symlink() or entry.is_file():
            yield folder / entry.name


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _missing(old: Path, new: Path, paths: list[Path]) -> list[Path]:
    """What `new` lacks. Refuses if it has something else in any path's place."""
    if old == new:
        return []
    if differing := [str(path) for path in paths if _differs(old / path, new / path)]:
        more = f" and {len(differing) - _MOST_NAMED:,} more" * (len(differing) > _MOST_NAMED)
        raise UsageError(
            f"{new} has other content for {', '.join(differing[:_MOST_NAMED])}{more}. "
            "Nothing was changed. Remove one copy of each, or choose another --to."
        )
    return [path for path in paths if not os.path.lexists(new / path)]


def _differs(source: Path, target: Path) -> bool:
    if not os.path.lexists(target):
        # The cluster has ended this run. With its active log back, it would look unfinished.
        ended = target.with_name(target.name.replace("_active.jsonl", ".jsonl"))
        return ended.exists() and not source.with_name(ended.name).exists()
    if source.is_symlink():
        return not target.is_symlink() or source.readlink() != target.readlink()
    if source.is_dir():
        return not target.is_dir()
    return not target.is_file() or not filecmp.cmp(source, target, shallow=False)


def _copy(old: Path, new: Path, paths: list[Path]) -> None:
    """A file gets its name once it is whole and on disk, so an interruption leaves no half."""
    new.mkdir(old.stat().st_mode, parents=True, exist_ok=True)
    for path in paths:
        source, target = old / path, new / path
        if source.is_symlink():
            target.symlink_to(source.readlink())
        elif source.is_dir():
            target.mkdir(source.stat().st_mode | 0o700)
        else:
            draft = target.with_name(_DRAFT)
            draft.unlink(missing_ok=True)
            draft.touch(0o600)
            shutil.copy2(source, draft)
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            draft.rename(target)


def _move_memory(old: Path, dry_run: bool) -> dict[str, int]:
    folder = old / "memory"
    if chosen := os.environ.get("CORTEX_MEMORY_DIR"):
        folder = Path(chosen).expanduser().absolute()
        if not folder.is_dir():
            raise UsageError(f"CORTEX_MEMORY_DIR is {folder}, which is not a folder.")
    command = [sys.executable, "-P", "-m", "cortex_memory.move_to_postgres", str(folder)]
    done = subprocess.run(command + ["--dry-run"] * dry_run, capture_output=True, text=True)
    if done.returncode:
        output.note(
            f"Moving memory failed. Mend the cause and run this again. {done.stderr.strip()}"
        )
        raise typer.Exit(1)
    counts: dict[str, int] = json.loads(done.stdout)
    return counts


def _report(counts: dict[str, int], dry_run: bool, as_json: bool) -> None:
    if as_json:
        output.print_json({"dry_run": dry_run, **counts})
        return
    output.say(
        f"Files: {counts['files']:,}, {'to copy' if dry_run else 'copied'}: {counts['copied']:,}"
    )
    kinds = ("users", "workspaces", "conversations", "messages")
    output.say("Memory: " + ", ".join(f"{kind} {counts[kind]:,}" for kind in kinds))
    output.say("Nothing was changed." if dry_run else f"Records added: {counts['added']:,}")

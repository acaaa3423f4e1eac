"""`cortex memory`."""

import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import inputs, output
from cortex_cli.failures import FAILED, UsageError
from cortex_cli.options import Address, Journal, Json, gather

if TYPE_CHECKING:
    from cortex.v1.memory_pb2 import MemoryRecord

_FILE_BYTES = 1 << 30
_BATCH_RECORDS = 1000
_BATCH_BYTES = 2 << 20
_KINDS = ("workspaces", "conversations", "messages")

app = typer.Typer(
    help="Export, import or forget messages.", no_args_is_help=True, rich_markup_mode=None
)


@app.command()
def export(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", dir_okay=False, help="Default: stdout.")
    ] = None,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Write every workspace, conversation and message as JSON Lines."""
    from cortex_cli.connection import connect
    from cortex_cli.memory_file import HEADER, to_line

    options = gather(context, journal, address, as_json)
    counts = dict.fromkeys(_KINDS, 0)

    def lines(records: Iterable["MemoryRecord"]) -> Iterator[str]:
        yield HEADER
        for record in records:
            counts[f"{record.WhichOneof('kind')}s"] += 1
            yield to_line(record)

    with connect(options) as client:
        if file is None or file == Path("-"):
            for line in lines(client.memory.export_records()):
                output.print_json_text(line)
            return
        _save(file, lines(client.memory.export_records()))
    _report(options.as_json, counts, f"Exported {_counted(counts)} to {file}.")


@app.command("import")
def import_(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="JSON Lines, or - for stdin.")],
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Add what an export, or a file of messages, holds. Exits 1 if a line was refused."""
    from cortex_cli.batch_file import BadLine
    from cortex_cli.connection import connect
    from cortex_cli.memory_file import read_records

    options = gather(context, journal, address, as_json)
    good: list[tuple[int, MemoryRecord]] = []
    refused: dict[int, str] = {}
    text = inputs.read_text(None if file == Path("-") else file, _FILE_BYTES)
    for number, record in read_records(text):
        if isinstance(record, BadLine):
            refused[number] = str(record)
        else:
            good.append((number, record))
    added = Counter(dict.fromkeys(_KINDS, 0))
    existing = 0
    with connect(options) as client:
        for batch in _batches(good):
            answer = client.memory.import_records(record for _, record in batch)
            added.update({kind: getattr(answer, kind) for kind in _KINDS})
            existing += answer.existing
            refused.update((batch[index][0], why) for index, why in answer.refused.items())
    problems = [{"line": number, "error": refused[number]} for number in sorted(refused)]
    for problem in problems:
        output.note(f"{file}:{problem['line']}: {problem['error']}")
    _report(
        options.as_json,
        {**added, "existing": existing, "refused": problems},
        f"Imported {_counted(added)}. Already stored: {existing:,}. Refused: {len(refused):,}.",
    )
    if refused:
        raise typer.Exit(FAILED)


@app.command()
def forget(
    context: typer.Context,
    message: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="This message. Repeatable.")
    ] = None,
    conversation: Annotated[
        str | None, typer.Option(metavar="ID", help="This conversation and its messages.")
    ] = None,
    workspace: Annotated[
        str | None, typer.Option(metavar="ID", help="This workspace and its conversations.")
    ] = None,
    everything: Annotated[bool, typer.Option("--everything", help="All of memory.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
) -> None:
    """Wipe messages from memory. Run logs and the journal's files keep their own copies."""
    from cortex_cli.connection import connect
    from cortex_cli.records import to_record

    options = gather(context, journal, address, as_json)
    if sum(map(bool, (message, conversation, workspace, everything))) != 1:
        context.fail("Give exactly one of --message, --conversation, --workspace and --everything.")
    if everything and not yes:
        if not sys.stdin.isatty():
            raise UsageError("Forgetting everything cannot be undone. Add --yes to go ahead.")
        typer.confirm("Forget everything in memory? This cannot be undone.", abort=True, err=True)
    with connect(options) as client:
        removed = client.memory.forget(
            message_ids=message,
            conversation_id=conversation,
            workspace_id=workspace,
            everything=everything,
        )
    counts = to_record(removed)
    found = {kind: count for kind, count in counts.items() if count}
    summary = f"Forgot {_counted(found)}. Run logs and the journal's files are unchanged."
    _report(options.as_json, counts, summary if found else "Memory holds nothing that matches.")


def _save(file: Path, lines: Iterable[str]) -> None:
    """An export that breaks must neither pass for a whole one nor replace an earlier one."""
    data = (line.encode() + b"\n" for line in lines)
    if file.exists() and not file.is_file():  # A pipe or a device is written to, not replaced.
        with file.open("wb") as stream:
            stream.writelines(data)
        return
    target = file.resolve()
    try:
        handle, draft = tempfile.mkstemp(dir=target.parent, prefix=".cortex-export-")
    except OSError as error:
        raise UsageError(f"Cannot write {file}: {error.strerror}.") from None
    try:
        with open(handle, "wb") as stream:
            stream.writelines(data)
            stream.flush()
            os.fsync(handle)
        os.replace(draft, target)
    finally:
        Path(draft).unlink(missing_ok=True)


def _batches(
    records: Iterable[tuple[int, "MemoryRecord"]],
) -> Iterator[list[tuple[int, "MemoryRecord"]]]:
    batch: list[tuple[int, MemoryRecord]] = []
    size = 0
    for entry in records:
        batch.append(entry)
        size += entry[1].ByteSize()
        if len(batch) == _BATCH_RECORDS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{n:,} {kind[:-1] if n == 1 else kind}" for kind, n in counts.items())


def _report(as_json: bool, record: Mapping[str, object], summary: str) -> None:
    if as_json:
        output.print_json(record)
    else:
        output.say(summary)

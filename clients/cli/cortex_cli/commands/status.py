"""`cortex status`."""

from typing import Any

import typer

from cortex_cli import output
from cortex_cli.failures import FAILED
from cortex_cli.options import Address, Journal, Json, gather


def status(
    context: typer.Context, journal: Journal = None, address: Address = None, as_json: Json = False
) -> None:
    """Check each service. Exits 1 unless all are healthy."""
    from cortex.discovery import journal_dir
    from cortex_supervisor.status import embeddings
    from cortex_supervisor.status import status as check

    options = gather(context, journal, address, as_json)
    folder = journal_dir(options.journal)
    report = check(folder, options.target)
    services = report["services"]
    report["embeddings"] = embeddings(services)
    if options.as_json:
        output.print_json(report)
    elif any(service["address"] for service in services.values()):
        rows = [
            [name, s["address"] or "", str(s["pid"] or ""), "healthy" if s["healthy"] else "down"]
            for name, s in services.items()
        ]
        output.print_table(("SERVICE", "ADDRESS", "PID", "STATUS"), rows)
        output.say(f"\nEmbeddings: {_described(report['embeddings'])}")
    else:
        output.say(f"No mesh is running on the journal {folder}. Start one with `cortex up`.")
    if not all(service["healthy"] for service in services.values()):
        raise typer.Exit(FAILED)


def _described(embeddings: dict[str, Any] | None) -> str:
    if embeddings is None:
        return "unknown, since memory did not answer, or wants a token (--token)."
    model = f" ({embeddings['model']})" if embeddings["model"] else ""
    pending = f", {embeddings['pending']:,} still to embed" if embeddings["pending"] else ""
    return f"{embeddings['state']}{model}{pending}. {embeddings['reason']}".rstrip()

"""Gets a command its client: of the given address, the journal's mesh, or a private mesh."""

from collections.abc import Iterator
from contextlib import contextmanager

from cortex import Client, discovery
from cortex_cli import output
from cortex_cli.failures import UsageError
from cortex_cli.options import Options
from cortex_supervisor.private import ensure_mesh


@contextmanager
def connect(options: Options) -> Iterator[Client]:
    if options.target:
        if options.talents:
            raise UsageError(
                f"--talents cannot change the mesh at {options.target}. Give it to `cortex up`."
            )
        with Client(options.target) as client:
            yield client
    else:
        journal = discovery.journal_dir(options.journal)
        if not journal.exists():
            output.note(f"Starting a new journal in {journal}.")
        # Given the journal rather than the address, the client can follow a mesh that restarts.
        with ensure_mesh(journal, options.talents), Client(journal=journal) as client:
            yield client


def has_lasting_mesh(options: Options) -> bool:
    """Whether a run would outlive this command. A private mesh ends with its last user."""
    if options.target:
        return True
    mesh = discovery.read_mesh(discovery.journal_dir(options.journal))
    return mesh is not None and not mesh.private and mesh.state != "stopping"

"""The entry point."""

from cortex_cli import output
from cortex_cli.failures import reported


def main() -> None:
    output.prepare_streams()
    with reported():
        # Imported here, so that Ctrl-C during the import leaves no traceback either.
        from cortex_cli.app import app

        app(prog_name="cortex")

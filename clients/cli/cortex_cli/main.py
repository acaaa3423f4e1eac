"""The entry point."""

import atexit
import gc

from cortex_cli import output
from cortex_cli.failures import reported


def main() -> None:
    # A short command is mostly imports, which make many objects and little garbage.
    gc.set_threshold(50_000)
    # Spares the last collection, which would only delay the prompt.
    atexit.register(gc.freeze)
    output.prepare_streams()
    with reported():
        # Imported here, so that Ctrl-C during the import leaves no traceback either.
        from cortex_cli.app import app

        app(prog_name="cortex")

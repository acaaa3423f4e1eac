"""The supervisor without the rest of the command line, which is how a private mesh is started."""

import argparse
import sys
from pathlib import Path

from cortex.discovery import journal_dir
from cortex_common.errors import CortexError, InvalidInput

from .supervisor import Supervisor


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m cortex_supervisor")
    parser.add_argument("--journal")
    parser.add_argument("--port", type=int)
    parser.add_argument("--talents", type=Path, action="append", default=[])
    parser.add_argument("--private", action="store_true", help="stop when no command needs it")
    options = parser.parse_args()
    try:
        journal = journal_dir(options.journal)
        Supervisor(journal, options.talents, private=options.private).run(options.port)
    except CortexError as error:
        # A private mesh's stdout goes to the command that started it, and its stderr to a log.
        print(error, file=sys.stdout if options.private else sys.stderr)
        return 2 if isinstance(error, InvalidInput) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

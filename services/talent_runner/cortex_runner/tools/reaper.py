"""A tiny program that ends the runner's process groups when the runner dies, even by SIGKILL.

It reads `+GROUP` and `-GROUP` lines from a pipe whose other end only the runner holds.
"""

import contextlib
import os
import signal
import sys


def main() -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    main()

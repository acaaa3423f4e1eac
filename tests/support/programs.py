"""Finds the programs that `scripts/install_programs.sh` installs, or else the system's own."""

import os
import shutil
import sys
from pathlib import Path

import pytest

INSTALLED = Path(sys.prefix, "programs")
# Debian keeps its servers off PATH.
_DEBIAN = ["/usr/sbin", *sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)]


def program(name):
    folders = [INSTALLED / "bin", *os.get_exec_path(), *_DEBIAN]
    if found := shutil.which(name, path=os.pathsep.join(map(str, folders))):
        return Path(found).resolve()
    return missing(name)


def missing(what):
    pytest.skip(f"{what} is not installed. See Tests in docs/internals/contributing.md.")

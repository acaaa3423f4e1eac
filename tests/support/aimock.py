"""aimock, a mock of the model APIs that others wrote, on a free loopback port."""

import contextlib
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from .waiting import wait_until

NODE_FOLDER = Path(__file__).parents[1] / "node"
CLI = NODE_FOLDER / "node_modules" / "@copilotkit" / "aimock" / "dist" / "cli.js"


@contextlib.contextmanager
def running_aimock(fixtures, folder):
    """Yield the URL of an aimock that serves `fixtures`. Skips the test if it is not installed."""
    node = shutil.which("node")
    if not node:
        pytest.skip("aimock needs Node.js, which is not installed")
    if not CLI.exists():
        pytest.skip("aimock is missing: run `npm install --ignore-scripts` in tests/node")
    fixture_file, log = folder / "fixtures.json", folder / "aimock.log"
    fixture_file.write_text(json.dumps({"fixtures": fixtures}))
    command = [node, CLI, "-h", "127.0.0.1", "-p", "0", "-f", fixture_file]
    env = {"HOME": str(folder), "DO_NOT_TRACK": "1"}

    def address():
        assert process.poll() is None, log.read_text()
        return re.search(r"(http://127\.0\.0\.1:\d+)\s", log.read_text())

    with (
        log.open("wb") as output,
        subprocess.Popen(command, env=env, stdout=output, stderr=output) as process,
    ):
        try:
            yield wait_until(address)[1]
        finally:
            process.kill()

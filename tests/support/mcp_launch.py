"""Starts the MCP servers that tests talk to."""

import contextlib
import shutil
import subprocess
import sys

import pytest

from . import mcp_server
from .aimock import NODE_FOLDER

SMALL = [sys.executable, "-I", "-S", mcp_server.__file__]
EVERYTHING = NODE_FOLDER / "node_modules/@modelcontextprotocol/server-everything/dist/index.js"
# The server has no setting for its address, and would listen on every interface.
_ON_LOOPBACK = """data:text/javascript,import net from "node:net";
const listen = net.Server.prototype.listen;
net.Server.prototype.listen = function () {
  return listen.call(this, 0, "127.0.0.1", () => console.log("port", this.address().port));
};"""


def small(**env):
    """An entry for `mcpServers`."""
    return {"command": SMALL[0], "args": SMALL[1:], "env": {k: str(v) for k, v in env.items()}}


def everything():
    """An entry for the protocol's reference server. Skips the test if it is not installed."""
    if not (node := shutil.which("node")) or not EVERYTHING.exists():
        pytest.skip("needs Node.js, and `npm install --ignore-scripts` in tests/node")
    return {"command": node, "args": [str(EVERYTHING), "stdio"]}


def small_over_http(diary, port=0):
    return _listening([*SMALL, "--http", str(port)], {"DIARY": str(diary)})


def everything_over_http():
    command = [everything()["command"], "--import", _ON_LOOPBACK, EVERYTHING, "streamableHttp"]
    return _listening(command, {})


@contextlib.contextmanager
def _listening(command, env):
    """Yields the port that the server prints."""
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            words = (line.removeprefix("port").strip() for line in process.stdout)
            yield int(next(word for word in words if word.isdigit()))
        finally:
            process.kill()

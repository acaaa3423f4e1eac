"""Generate the typed Python stubs of `protos/` into a folder (default: the client package)."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def generate(target: Path) -> None:
    protos = sorted(path.relative_to(ROOT / "protos") for path in ROOT.glob("protos/**/*.proto"))
    outputs = [f"--{kind}_out={target}" for kind in ("python", "grpc_python", "mypy", "mypy_grpc")]
    # protoc finds the mypy plugins on PATH, and they sit beside this interpreter.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *map(str, protos)],
        cwd=ROOT / "protos",
        env={**os.environ, "PATH": path},
        check=True,
    )


if __name__ == "__main__":
    generate(Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "clients" / "python")

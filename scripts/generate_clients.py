"""Generate the TypeScript and Go clients from `protos/`. Name one language to skip the other."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TS_PLUGIN = ROOT / "clients/typescript/node_modules/.bin/protoc-gen-ts_proto"
TS_OPTIONS = [
    "outputServices=grpc-js",
    "oneof=unions",
    "importSuffix=.js",
    # A number rounds an int64 above 2^53, and a Date drops a timestamp's nanoseconds.
    "forceLong=bigint",
    "useDate=false",
]
GO_MODULE = "cortex/client"
GO_PACKAGE = "cortexv1"


class MissingTool(Exception):
    """A language's protoc plugin is not installed."""


def typescript(client: Path) -> None:
    if not (shutil.which("node") and TS_PLUGIN.exists()):
        raise MissingTool("The TypeScript client needs Node.js and npm, and then `make clients`.")
    _protoc(
        f"--plugin={TS_PLUGIN}",
        f"--ts_proto_out={_emptied(client / 'src/gen')}",
        *(f"--ts_proto_opt={option}" for option in TS_OPTIONS),
    )


def go(client: Path) -> None:
    if not (shutil.which("protoc-gen-go") and shutil.which("protoc-gen-go-grpc")):
        raise MissingTool("The Go client needs protoc-gen-go and protoc-gen-go-grpc on PATH.")
    _emptied(client / GO_PACKAGE)
    options = [f"module={GO_MODULE}"]
    options += [f"M{proto}={GO_MODULE}/{GO_PACKAGE};{GO_PACKAGE}" for proto in _protos()]
    _protoc(
        f"--go_out={client}",
        f"--go-grpc_out={client}",
        *(f"--{plugin}_opt={option}" for plugin in ("go", "go-grpc") for option in options),
    )


def _protos() -> list[str]:
    """All but the runner's, which only Cortex calls."""
    found = ROOT.glob("protos/cortex/v1/*.proto")
    return sorted(f"cortex/v1/{path.name}" for path in found if path.name != "runner.proto")


def _emptied(folder: Path) -> Path:
    """So that the code of a renamed proto does not linger."""
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    return folder


def _protoc(*options: str) -> None:
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *options, *_protos()]
    subprocess.run(command, cwd=ROOT / "protos", check=True)


LANGUAGES = {"typescript": typescript, "go": go}


def main(names: list[str]) -> str | None:
    """Generates all that it can, and returns what went wrong."""
    if unknown := [name for name in names if name not in LANGUAGES]:
        return f"There is no client for {unknown[0]!r}. Choose from: {', '.join(LANGUAGES)}."
    problems = []
    for name in names or LANGUAGES:
        try:
            LANGUAGES[name](ROOT / "clients" / name)
        except MissingTool as error:
            problems.append(f"{error} See docs/api/typescript-and-go.md.")
    return "\n".join(problems) or None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

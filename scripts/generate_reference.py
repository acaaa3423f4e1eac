"""Write the RPC and command references from the protos and the command line's definitions."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)

from cortex_cli.app import app

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ".cortex.v1."
# A comment is found by the path of field numbers and indexes that leads to its subject.
Comments = dict[tuple[int, ...], str]
MESSAGES = FileDescriptorProto.MESSAGE_TYPE_FIELD_NUMBER
SERVICES = FileDescriptorProto.SERVICE_FIELD_NUMBER
MEMBERS = 2  # A message's fields, and a service's methods.
ONEOFS = DescriptorProto.ONEOF_DECL_FIELD_NUMBER

RPC_INTRO = """# RPC reference

`make docs` writes this page from the comments in [`protos/cortex/v1`](../../protos/cortex/v1).
The package is `cortex.v1`. Cortex's port serves every service but `TalentRunnerService`, which is
internal. [Runs and events](../api/runs-and-events.md) introduces the API, and
[Concepts](../start/concepts.md) explains a journal's facets, segments and streams."""

CLI_INTRO = """# Command reference

`make docs` writes this page from the definitions behind `cortex --help`.
[Command line](../guides/command-line.md) shows the commands in use, and
[Concepts](../start/concepts.md) explains a journal's facets, segments and streams."""


def pages() -> dict[Path, str]:
    folder = ROOT / "docs" / "reference"
    parts = {"rpc.md": _rpc_page(), "commands.md": _cli_page()}
    return {folder / name: "\n\n".join(blocks) + "\n" for name, blocks in parts.items()}


def _rpc_page() -> Iterator[str]:
    files = [(file, _comments(file)) for file in _compile_protos()]
    yield RPC_INTRO
    yield _table(
        ["Service", "Purpose"],
        [
            [_link(service.name), comments[SERVICES, index]]
            for file, comments in files
            for index, service in enumerate(file.service)
        ],
    )
    yield "## Services"
    for file, comments in files:
        for index, service in enumerate(file.service):
            yield f"### {service.name}"
            yield _table(
                ["RPC", "Takes", "Gives", "Does"],
                [
                    [
                        f"`{rpc.name}`",
                        "stream of " * rpc.client_streaming + _link(rpc.input_type),
                        "stream of " * rpc.server_streaming + _link(rpc.output_type),
                        comments[SERVICES, index, MEMBERS, number],
                    ]
                    for number, rpc in enumerate(service.method)
                ],
            )
    for file, comments in files:
        yield f"## Messages of {Path(file.name).name}"
        for index, message in enumerate(file.message_type):
            yield from _message(message, (MESSAGES, index), comments)


def _compile_protos() -> Sequence[FileDescriptorProto]:
    """The stubs' own descriptors have no comments."""
    protos = sorted(path.relative_to(ROOT / "protos") for path in ROOT.glob("protos/**/*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "protos.binpb")
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_source_info"]
        subprocess.run([*command, f"-o{image}", *protos], cwd=ROOT / "protos", check=True)
        return sorted(FileDescriptorSet.FromString(image.read_bytes()).file, key=lambda f: f.name)


def _comments(file: FileDescriptorProto) -> Comments:
    return {tuple(at.path): _prose(at.leading_comments) for at in file.source_code_info.location}


def _message(message: DescriptorProto, path: tuple[int, ...], comments: Comments) -> Iterator[str]:
    yield f"### {message.name}"
    yield comments[path]
    if message.field:
        yield _table(
            ["Field", "Type", "Meaning"],
            [
                [f"`{field.name}`", _type(field, message), comments[*path, MEMBERS, index]]
                for index, field in enumerate(message.field)
            ],
        )
    for index, oneof in enumerate(message.oneof_decl):
        # The oneof that protoc makes up for an `optional` field is not in the source.
        if comment := comments.get((*path, ONEOFS, index)):
            yield f"One of `{oneof.name}`: {comment}"


def _type(field: FieldDescriptorProto, message: DescriptorProto) -> str:
    for entry in message.nested_type:
        if entry.options.map_entry and field.type_name.endswith(f".{entry.name}"):
            key, value = (_type(part, entry) for part in entry.field)
            return f"map of {key} to {value}"
    scalar = FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    name = _link(field.type_name) if field.type_name else scalar
    if field.label == FieldDescriptorProto.LABEL_REPEATED:
        return f"repeated {name}"
    if field.proto3_optional:
        return f"optional {name}"
    if field.HasField("oneof_index"):
        return f"{name}, one of `{message.oneof_decl[field.oneof_index].name}`"
    return name


def _link(full_name: str) -> str:
    name = full_name.removeprefix(PACKAGE)
    return name[1:] if name.startswith(".") else f"[{name}](#{name.lower()})"


def _cli_page() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    commands = dict(_commands(root, "cortex"))
    shared = dict(_parameters(root))
    del shared["--version"]
    yield CLI_INTRO
    yield _table(
        ["Command", "Does"],
        [
            [f"[`{name}`](#{name.replace(' ', '-')})", _prose(command.help.split("\n\n")[0])]
            for name, command in commands.items()
        ],
    )
    yield "## Shared options"
    yield "These go before or after the command. `cortex --version` prints the version."
    yield _options(shared)
    for name, command in commands.items():
        parameters = dict(_parameters(command))
        arguments = [_argument(p) for p in command.params if p.param_type_name == "argument"]
        yield f"## {name}"
        yield f"`{' '.join([name, *arguments])}`"
        yield from map(_prose, command.help.split("\n\n")[1:])
        if own := {flag: text for flag, text in parameters.items() if shared.get(flag) != text}:
            yield _options(own)
        if lacks := [f"`{flag.split()[0]}`" for flag in shared if flag not in parameters]:
            yield f"Does not take {', '.join(lacks)}."


def _commands(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, command in sorted(getattr(group, "commands", {}).items()):
        if getattr(command, "invoke_without_command", True):
            yield f"{prefix} {name}", command
        yield from _commands(command, f"{prefix} {name}")


def _parameters(command: Any) -> Iterator[tuple[str, str]]:
    for parameter in command.params:
        flag, text = parameter.get_help_record(typer.Context(command))
        if parameter.param_type_name == "argument":
            yield parameter.metavar.strip("[].").replace("]", ""), parameter.help
        else:
            yield flag.replace("<str>", "TEXT"), text


def _argument(parameter: Any) -> str:
    name: str = parameter.metavar.strip("[].").replace("]", "")
    more = "..." if parameter.nargs == -1 else ""
    return (name if parameter.required else f"[{name}]") + more


def _options(parameters: dict[str, str]) -> str:
    rows = [[f"`{flag}`", _prose(text)] for flag, text in parameters.items()]
    return _table(["Argument or option", "Meaning"], rows)


def _prose(text: str) -> str:
    """On one line, and with no `<` outside code that Markdown would take for a tag."""
    pieces = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(piece if piece[:1] == "`" else piece.replace("<", r"\<") for piece in pieces)


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in [header, *rows]]
    first, *rest = (f"| {line} |" for line in lines)
    return "\n".join([first, "|---" * len(header) + "|", *rest])


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")

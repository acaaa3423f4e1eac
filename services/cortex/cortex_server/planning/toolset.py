"""The tools of a run: what its model is shown, and where each call goes."""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import grpc

from cortex.v1 import runner_pb2 as pb
from cortex.v1.event_pb2 import ToolSpec
from cortex.v1.request_pb2 import Request
from cortex_common.errors import quoted, suggest
from cortex_common.redaction import secrets_in, secrets_in_headers

from ..config.model import Config
from ..config.targets import key_variables
from ..talents.talent import Talent
from ..tools.builtin import BUILTIN
from ..tools.memory import REMEMBER
from ..tools.names import could_match, matches, server_prefixes, tool_names
from . import handoff
from .job import Job

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

# Longer than the runner waits for a server, so that its account of the failure arrives.
DESCRIBE_SECONDS = 30


@dataclass
class Toolset:
    specs: list[ToolSpec] = field(default_factory=list)
    bindings: list[pb.ToolBinding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Offer:
    spec: ToolSpec
    binding: pb.ToolBinding
    # An MCP tool's name before it was made valid. A glob may use either.
    original: str = ""

    @property
    def names(self) -> tuple[str, str]:
        return self.spec.name, self.original or self.spec.name


class Toolsets:
    def __init__(self, runner: "TalentRunnerServiceAsyncStub") -> None:
        self._runner = runner

    async def for_job(self, job: Job, request: Request) -> Toolset:
        """The tools that the talent allows now. `request` has the session's lasting choices."""
        tools = await self.resolve(job.tool_talent, request, job.config, job.own_env)
        narrowed = request.HasField("tools") and not matches([handoff.TOOL], request.tools.allow)
        if job.talent.handoff_choices and job.talent.type == "cogitate" and not narrowed:
            tools.specs.append(handoff.tool_spec(job.talent.handoff_choices))
            tools.bindings.append(pb.ToolBinding(name=handoff.TOOL, read_only=True, hosted=True))
        names = [name for binding in tools.bindings for name in _names(binding)]
        for glob in job.talent.approve:
            if not (request.HasField("tools") or matches(names, [glob])):
                hint = suggest(glob, names)
                tools.warnings.append(
                    f"The talent's approve names {glob!r}, which matches no tool.{hint}"
                )
        for at, binding in enumerate(tools.bindings):
            if matches(_names(binding), job.talent.approve):
                # A copy, since the built-in tools' bindings are shared between runs.
                tools.bindings[at] = pb.ToolBinding(needs_approval=True)
                tools.bindings[at].MergeFrom(binding)
        return tools

    async def resolve(
        self, talent: Talent, request: Request, config: Config, env: Mapping[str, str]
    ) -> Toolset:
        """Built-in tools, then commands, then MCP tools. `env` is the talent's and request's."""
        if talent.type == "generate":
            return Toolset()
        # A tool must pass each list of globs, so a request can only narrow the talent's.
        filters = [_defaults(talent, request) if talent.tools is None else list(talent.tools)]
        if request.HasField("tools"):
            filters.append(list(request.tools.allow))
        offers, warnings = [*_builtins(), *_commands(config, env)], []
        # Tools that may exist but were not seen. A glob that could mean one is not at fault.
        unseen: list[str] = []
        for (section, name), problem in _problems(config).items():
            starts = [name] if section == "commands" or not name else _starts(name)
            if talent.tools is not None and all(could_match(starts, globs) for globs in filters):
                warnings.append(f"Left out, from config/journal.json: {problem}")
                unseen += starts
        prefixes, wanted = server_prefixes(config.tools.servers), []
        for server in mcp_servers(config):
            starts = [prefixes[server.name], f"{server.name}__"]
            if all(could_match(starts, globs) for globs in filters):
                wanted.append(server)
            elif could_match(starts, filters[0]):
                unseen += starts
        for server, listing in zip(wanted, await self._list(wanted), strict=True):
            offers += _mcp_tools(server, prefixes[server.name], listing)
            if listing.problem:
                warnings.append(f"{listing.problem} The run goes on without its tools.")
                unseen += [prefixes[server.name], f"{server.name}__"]
        for owner, globs in zip(("talent", "request"), filters, strict=False):
            if owner == "request" or talent.tools is not None:
                warnings += _unmatched(owner, globs, offers, unseen)
            offers = [offer for offer in offers if matches(offer.names, globs)]
        return Toolset([o.spec for o in offers], [o.binding for o in offers], warnings)

    async def _list(self, servers: list[pb.McpServer]) -> Sequence[pb.McpListing]:
        if not servers:
            return []
        request = pb.DescribeRequest(mcp_servers=servers)
        try:
            answer = await self._runner.Describe(
                request, timeout=DESCRIBE_SECONDS, wait_for_ready=True
            )
        except grpc.aio.AioRpcError as error:
            cause = f"was not reached, as the talent runner gave {error.code().name}."
            return [pb.McpListing(problem=f"MCP server {quoted(s.name)} {cause}") for s in servers]
        return answer.mcp_servers


def mcp_servers(config: Config) -> list[pb.McpServer]:
    """The servers that are well formed and not disabled, in order of name."""
    fields = {"command", "args", "env", "cwd", "url", "headers"}
    return [
        pb.McpServer(name=name, **server.model_dump(include=fields))
        for name, server in config.tools.servers.items()
    ]


def tool_secrets(config: Config) -> Iterable[str]:
    yield from secrets_in(config.tools.variables)
    for server in config.tools.servers.values():
        yield from secrets_in(server.env)
        yield from secrets_in_headers(server.headers)


def _defaults(talent: Talent, request: Request) -> list[str]:
    return [
        name
        for name, tool in BUILTIN.items()
        if (tool.read_only or (tool is REMEMBER and talent.memory))
        and (request.facet or not tool.needs_facet)
    ]


def _names(binding: pb.ToolBinding) -> list[str]:
    """An MCP tool also goes by its name from before that was made valid for providers."""
    original = f"{binding.mcp.server.name}__{binding.mcp.tool}"
    return [binding.name, original] if binding.HasField("mcp") else [binding.name]


def _starts(server: str) -> list[str]:
    return [*server_prefixes([server]).values(), f"{server}__"]


def _problems(config: Config) -> dict[tuple[str, str], str]:
    return config.tools.problems | {
        ("commands", name): f"commands.{name}: a built-in tool has this name. Rename it."
        for name in config.tools.commands
        if name in BUILTIN
    }


@functools.cache
def _builtins() -> Sequence[_Offer]:
    return [
        _Offer(
            ToolSpec(name=name, description=tool.description, parameters_json=tool.parameters_json),
            pb.ToolBinding(name=name, read_only=tool.read_only, hosted=True),
        )
        for name, tool in BUILTIN.items()
    ]


def _commands(config: Config, env: Mapping[str, str]) -> Iterator[_Offer]:
    for name, command in config.tools.commands.items():
        if name in BUILTIN:
            continue
        schema = json.dumps(command.parameters, ensure_ascii=False, separators=(",", ":"))
        keys = key_variables(config)
        place = pb.CommandTool(
            argv=command.command,
            parameters_json=schema,
            env={variable: value for variable, value in env.items() if variable not in keys},
            cwd=command.cwd,
            timeout_seconds=command.timeout_seconds or 0,
        )
        yield _Offer(
            ToolSpec(name=name, description=command.description or name, parameters_json=schema),
            pb.ToolBinding(name=name, read_only=command.read_only, command=place),
        )


def _mcp_tools(server: pb.McpServer, prefix: str, listing: pb.McpListing) -> Iterator[_Offer]:
    tools = {tool.spec.name: tool for tool in listing.tools}
    for own_name, name in tool_names(prefix, sorted(tools)).items():
        tool, place = tools[own_name], pb.McpTool(server=server, tool=own_name)
        tool.spec.name = name
        binding = pb.ToolBinding(name=name, read_only=tool.read_only, mcp=place)
        yield _Offer(tool.spec, binding, f"{server.name}__{own_name}")


def _unmatched(
    owner: str, globs: list[str], offers: list[_Offer], unseen: list[str]
) -> Iterator[str]:
    for glob in dict.fromkeys(globs):
        if not could_match(unseen, [glob]) and not any(matches(o.names, [glob]) for o in offers):
            hint = suggest(glob, [offer.spec.name for offer in offers])
            yield f"The {owner}'s tools name {quoted(glob)}, which matches no tool.{hint}"

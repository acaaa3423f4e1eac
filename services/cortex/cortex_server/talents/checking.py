"""What only the rest of the deployment can show: names in a talent that lead nowhere."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cortex.v1.talents_pb2 import TalentFile
from cortex_common.errors import quoted, suggest

from ..config.model import Config
from ..config.targets import provider_names
from ..parsing.problems import Report
from ..tools.builtin import BUILTIN
from ..tools.names import could_match, matches, server_prefixes
from .library import TalentLibrary
from .reading import read_talent
from .talent import Talent

# The keys that lead to a fault, and what to say about it.
_Fault = tuple[tuple[str, ...], str]


def check_talents(
    library: TalentLibrary, config: Config, names: Sequence[str], files: Sequence[TalentFile]
) -> list[Talent]:
    """The named talents and the files, or else every talent, each with all its problems."""
    everything = library.all()
    chosen = [*map(library.get, names), *map(_from_file, files)] or everything
    known = {talent.name for talent in (*everything, *chosen)}
    return [_checked(talent, config, known) for talent in chosen]


def _from_file(file: TalentFile) -> Talent:
    path = Path(file.path if Path(file.path).name else "talent.md")

    def read(wanted: Path) -> bytes | None:
        return file.data if wanted == path else file.companions.get(wanted.name)

    return read_talent(path.stem, path, read)[0]


def _checked(talent: Talent, config: Config, known: Collection[str]) -> Talent:
    document = talent.frontmatter
    # After a bad edit the keys are those of an earlier version, and their lines would be wrong.
    if document is None or tuple(document.report.problems) != talent.problems:
        return talent
    report = Report(document.report.path, list(talent.problems))
    faults = (*_tools(talent, config), *_providers(talent, config), *_handoffs(talent, known))
    for keys, message in faults:
        report.error(f"{'.'.join(keys)}: {message}", document.line_of(keys))
    return replace(talent, problems=tuple(sorted(report.problems, key=lambda found: found.line)))


def _tools(talent: Talent, config: Config) -> Iterator[_Fault]:
    """An MCP server is not started to ask for its tools, so any name under its prefix passes."""
    names = [*BUILTIN, *config.tools.commands, *(["handoff"] if talent.handoff_choices else [])]
    servers = config.tools.servers
    prefixes = [*server_prefixes(servers).values(), *(f"{server}__" for server in servers)]
    for key, globs in (("tools", talent.tools or ()), ("approve", talent.approve)):
        for glob in globs:
            if not matches(names, [glob]) and not could_match(prefixes, [glob]):
                fix = suggest(glob, names)
                if "__" in glob:
                    fix = " Declare its server under mcpServers in config/journal.json."
                yield (key,), f"{quoted(glob)} matches no tool.{fix}"


def _providers(talent: Talent, config: Config) -> Iterator[_Fault]:
    names = provider_names(config)
    onward = talent.handoff.provider if talent.handoff else ""
    for keys, name in ((("provider",), talent.provider), (("handoff", "provider"), onward)):
        if name and name not in names:
            yield keys, f"{quoted(name)} is not a known provider.{suggest(name, names)}"


def _handoffs(talent: Talent, known: Collection[str]) -> Iterator[_Fault]:
    for name in [talent.handoff.name] if talent.handoff else talent.handoff_choices:
        if name not in known:
            yield ("handoff",), f"there is no talent {quoted(name)}.{suggest(name, known)}"

"""Findings about the files that people write: journal.json and the talents."""

from collections.abc import Iterable, Iterator, Sequence

from cortex.v1.settings_pb2 import Finding
from cortex.v1.talents_pb2 import Problem

from ..config.model import Config
from ..talents.talent import Talent

CONFIG = "journal.json"


def config_findings(problems: Sequence[Problem], *, usable: bool) -> list[Finding]:
    findings = list(_findings("config", CONFIG, problems))
    if any(problem.severity == "error" for problem in problems):
        effect = (
            "The last good version is in use, and was checked, until the file is fixed."
            if usable
            else "No run can start, and no provider or MCP server is checked, until it is fixed."
        )
        findings.append(Finding(area="config", subject=CONFIG, status="warning", message=effect))
    return findings or [
        Finding(area="config", subject=CONFIG, status="ok", message="It is in use.")
    ]


def entry_findings(config: Config) -> Iterator[Finding]:
    """The MCP servers and commands that are left out of a file that is otherwise in use."""
    for (section, name), message in config.tools.problems.items():
        area = "mcp" if section == "mcpServers" else "config"
        yield Finding(area=area, subject=name or section, status="error", message=message)


def talent_findings(talents: Sequence[Talent]) -> list[Finding]:
    findings = [f for talent in talents for f in _findings("talent", talent.name, talent.problems)]
    if sound := sum(not talent.problems for talent in talents):
        message = f"No problems in {sound} of {len(talents)}."
        findings.insert(0, Finding(area="talent", subject="talents", status="ok", message=message))
    return findings


def _findings(area: str, subject: str, problems: Iterable[Problem]) -> Iterator[Finding]:
    for problem in problems:
        place = problem.path + (f":{problem.line}" if problem.line else "")
        message = f"{place}: {problem.message}"
        yield Finding(area=area, subject=subject, status=problem.severity, message=message)

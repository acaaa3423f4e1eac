"""Runs every check at once, each with a deadline."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cortex.v1.runner_pb2 import CheckRequest, CheckResponse, McpServer
from cortex.v1.settings_pb2 import Finding
from cortex_common.channels import TOKEN_REFUSED, connect
from cortex_common.errors import NotReady
from cortex_common.redaction import Redactor, secrets_in
from cortex_common.users import on_behalf_of

from ..config.file import ConfigFile
from ..config.model import Config, Transcriber
from ..config.targets import key_secrets, only_transcribes, provider_entry, transcriber_target
from ..planning.installed import installed_on, may_lack, stand_in
from ..planning.toolset import mcp_servers, tool_secrets
from ..settings import CortexSettings
from ..talents.library import TalentLibrary
from ..talents.talent import Talent
from .files import config_findings, entry_findings, talent_findings
from .providers import Survey, Trial
from .transcriber import transcriber_finding

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

_AREAS = ("config", "service", "provider", "mcp", "talent")
HEALTH_SECONDS = 5
# Longer than the runner's own deadline, whose message says more. It may have SDKs to load first.
CHECK_SECONDS = 55
# How the runner says that a server took the key, but has no such model.
_NOT_LISTED = "the server does not list it"


class Doctor:
    def __init__(
        self,
        settings: CortexSettings,
        config: ConfigFile,
        library: TalentLibrary,
        runner: "TalentRunnerServiceAsyncStub",
        troubles: Callable[[], Awaitable[dict[str, str]]],
    ) -> None:
        self._troubles = troubles
        self._config, self._library, self._runner = config, library, runner
        self._services = {
            "talent_runner": settings.runner_address,
            "memory": settings.memory_address,
            "cognition": settings.cognition_address,
        }

    async def diagnose(self, user: str) -> list[Finding]:
        talents = self._library.all()
        try:
            config = self._config.current()
        except NotReady:
            config = None
        findings = config_findings(self._config.problems, usable=config is not None)
        findings.append(Finding(area="service", subject="cortex", status="ok", message="Healthy."))
        async with asyncio.TaskGroup() as tasks:
            checks = [health(name, address) for name, address in self._services.items()]
            if config:
                survey = Survey(config, talents, os.environ)
                await self._with_installed_models(survey, config)
                findings += [*survey.findings(), *entry_findings(config)]
                checks += [self._provider(trial, user) for trial in survey.trials]
                if config.providers.transcribe != Transcriber():
                    checks.append(self._transcriber(config, user))
                checks += [self._mcp(server, user) for server in mcp_servers(config)]
            running = [tasks.create_task(check) for check in checks]
            findings += await self._servers()
        findings += [*(task.result() for task in running), *talent_findings(talents)]
        redactor = Redactor(_secrets(config or Config(), talents))
        for finding in findings:
            finding.message = redactor.text(finding.message)
        return sorted(findings, key=lambda finding: _AREAS.index(finding.area))

    async def check_provider(self, name: str, user: str) -> Finding:
        config = self._config.current()
        provider_entry(name, config)
        if only_transcribes(name, config):
            finding = await self._transcriber(config, user)
        else:
            survey = Survey(config, [], os.environ, only=name)
            await self._with_installed_models(survey, config)
            finding = await self._provider(survey.trials[0], user)
        finding.message = Redactor(_secrets(config, [])).text(finding.message)
        return finding

    async def _servers(self) -> list[Finding]:
        return [
            Finding(
                area="service",
                subject=name,
                status="error" if trouble else "ok",
                message=trouble or "Healthy.",
            )
            for name, trouble in (await self._troubles()).items()
        ]

    async def _provider(self, trial: Trial, user: str) -> Finding:
        if trial.refusal:
            return trial.finding(CheckResponse(problem=trial.refusal))
        checked = await self._ask_runner(CheckRequest(target=trial.target), user)
        return trial.finding(
            CheckResponse() if not trial.model and _NOT_LISTED in checked.problem else checked
        )

    async def _transcriber(self, config: Config, user: str) -> Finding:
        try:
            target = transcriber_target(config, os.environ)
        except NotReady as error:
            return transcriber_finding(None, CheckResponse(problem=str(error)))
        checked = await self._ask_runner(CheckRequest(transcriber=target), user)
        return transcriber_finding(target, checked)

    async def _mcp(self, server: McpServer, user: str) -> Finding:
        problem = (await self._ask_runner(CheckRequest(mcp_server=server), user)).problem
        status, message = ("error", problem) if problem else ("ok", "It lists its tools.")
        return Finding(area="mcp", subject=server.name, status=status, message=message)

    async def _with_installed_models(self, survey: Survey, config: Config) -> None:
        """Have the survey try the models that runs would get."""
        for trial in survey.trials:
            if (
                trial.target
                and trial.is_default_model
                and may_lack(trial.provider, trial.model, config)
            ):
                names = await installed_on(self._runner, trial.target, wait=False)
                survey.replace(
                    trial, stand_in(trial.provider, trial.tier, config, names, trial.other_model)
                )

    async def _ask_runner(self, request: CheckRequest, user: str) -> CheckResponse:
        try:
            call = self._runner.Check(request, timeout=CHECK_SECONDS, metadata=on_behalf_of(user))
            return await call
        except grpc.aio.AioRpcError as error:
            cause = f"did not answer ({error.code().name}). Look at its log, then check again."
            if error.code() == grpc.StatusCode.UNAUTHENTICATED:
                cause = TOKEN_REFUSED
            return CheckResponse(problem=f"Not checked: the talent runner {cause}")


async def health(name: str, address: str) -> Finding:
    async with connect(address) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)  # Its type stubs list no methods.
        try:
            request = health_pb2.HealthCheckRequest()
            reply = await stub.Check(request, timeout=HEALTH_SECONDS, wait_for_ready=True)
            if reply.status == health_pb2.HealthCheckResponse.SERVING:
                return Finding(area="service", subject=name, status="ok", message="Healthy.")
            trouble = "is stopping"
        except grpc.aio.AioRpcError:
            trouble = f"did not answer in {HEALTH_SECONDS} s"
    message = (
        f"It {trouble} at {address}. Look at the output of `cortex up`, or start it with "
        f"`cortex serve {name}`."
    )
    return Finding(area="service", subject=name, status="error", message=message)


def _secrets(config: Config, talents: Sequence[Talent]) -> Iterator[str]:
    for layer in (config.env, *(talent.env for talent in talents)):
        yield from secrets_in(layer)
    yield from tool_secrets(config)
    yield from key_secrets(config, (config.env, os.environ))

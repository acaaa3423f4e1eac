"""The Cortex service: `python -m cortex_server`."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from datetime import tzinfo
from functools import partial

from cortex.discovery import journal_dir
from cortex.v1.cognition_pb2_grpc import CognitionServiceStub
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex.v1.runner_pb2_grpc import TalentRunnerServiceStub
from cortex_common.channels import connect
from cortex_common.errors import InvalidInput
from cortex_common.postgres import require_drivers
from cortex_common.serving import run_service, serving

from .auth_servicer import AuthServicer
from .config.file import ConfigFile
from .deployment.base import Deployment
from .deployment.one_machine import OneMachine
from .discovery_files import advertised
from .doctor.checks import Doctor
from .doctor.servicer import SettingsServicer
from .importing.calls import ImportCalls
from .importing.importer import Importer
from .importing.transcriber import transcribe
from .importing.watching import FolderWatcher
from .indexing.search import JournalSearch
from .journal.lock import among_replicas, exclusive
from .journal.paths import Journal
from .journal_servicer import JournalServicer
from .memory.client import MemoryClient
from .memory.forgetting import Forgetting
from .memory.relay import relays
from .metrics import open_metrics
from .planning.planner import Planner
from .planning.toolset import Toolsets
from .pruning.servicer import RetentionServicer
from .runlog.finder import RunFinder
from .runlog.history import Histories
from .runlog.sqlite_index import SqliteRunIndex
from .runs.active import ActiveRuns
from .runs.dependencies import RunDependencies
from .runs.remembering import RunMemory
from .runs.runs import Runs
from .runs.servicer import CortexServicer
from .runs.slots import Slots
from .schedule.forecast import forecast
from .schedule.scheduler import Scheduler
from .schedule.servicer import ScheduleServicer
from .schedule.thinking import ThinkDependencies
from .settings import MIB, CortexSettings
from .talents.library import TalentLibrary, builtin_dir
from .talents.servicer import TalentServicer
from .tools.servicer import ToolServicer
from .tools.tool import ToolContext
from .usage.ledger import Ledger
from .usage.servicer import UsageServicer


async def main(settings: CortexSettings) -> None:
    root = Journal(journal_dir())
    config = ConfigFile(root.config_file)
    library = TalentLibrary(root, settings.talent_dirs)
    memory = MemoryServiceStub(connect(settings.memory_address))
    cognition = CognitionServiceStub(connect(settings.cognition_address))
    # A private mesh is too short-lived to earn back the cost of setting up a watch.
    search = JournalSearch(memory, cognition, watch=settings.watch_files and not settings.private)
    memory_client = MemoryClient(memory, cognition, settings.recall_timeout_seconds)

    timezone = config.timezone

    def tool_context(user: str, facet: str) -> ToolContext:
        journal = root.for_user(user)
        return ToolContext(journal, timezone(journal), facet, search, memory_client)

    runner = TalentRunnerServiceStub(connect(settings.runner_address))
    async with _deployment(settings, root, timezone) as (deployment, announce):
        finder, ownership = deployment.finder, deployment.ownership
        planner = Planner(library, config)
        run_deps = RunDependencies(
            settings=settings,
            library=library,
            planner=planner,
            slots=Slots(settings.max_running, settings.max_queued, settings.max_waiting),
            histories=Histories(finder),
            toolsets=Toolsets(runner),
            ledger=Ledger(),
            memory=RunMemory(memory_client, finder, settings.recall_max_tokens),
            metrics=open_metrics(settings),
            runner=runner,
            tool_context=tool_context,
        )
        active = ActiveRuns(run_deps, finder, deployment.store, ownership)
        runs = Runs(settings, active, finder, deployment.feed, deployment.peers)
        think_deps = ThinkDependencies(
            runs, finder.index, planner, config, search, settings.think_concurrency
        )
        scheduler = Scheduler(think_deps, root, library, ownership.leads, settings)
        doctor = Doctor(settings, config, library, runner, deployment.troubles)
        importer = Importer(
            settings,
            config,
            ownership.lock_imports,
            partial(transcribe, runner),
            partial(forecast, settings, library),
        )
        servicers = (
            CortexServicer(runs, finder),
            AuthServicer(settings),
            TalentServicer(library, root, config),
            JournalServicer(root, config, ImportCalls(root, config, importer)),
            ScheduleServicer(think_deps, root, library, scheduler),
            ToolServicer(tool_context),
            *relays(settings, Forgetting(memory, root).Forget),
            UsageServicer(root, timezone),
            RetentionServicer(runs.ready, finder, ownership, settings.catch_up_days),
            SettingsServicer(doctor, config),
        )
        # Some way past the limit, so that the refusal can name it.
        ceiling = settings.max_request_bytes + 16 * MIB
        folders = (root.root, builtin_dir(), *settings.talent_dirs)
        server = serving(
            "cortex", settings, *servicers, max_message_bytes=ceiling, private_dirs=folders
        )
        async with server as service, asyncio.TaskGroup() as tasks:
            announce(service.address)
            maintaining = tasks.create_task(_open_and_maintain(deployment, active, runs.opened))
            scheduling = tasks.create_task(scheduler.run())
            upkeep = [tasks.create_task(memory_client.deliver(root))]
            if not settings.private:
                upkeep.append(
                    tasks.create_task(search.keep_up(root, timezone, importer.is_writing))
                )
                watcher = FolderWatcher(root, config, importer, ownership.leads)
                upkeep.append(tasks.create_task(watcher.run()))
            await service.until_stopped()
            for task in upkeep:
                task.cancel()
            scheduling.cancel()
            if runs.opened.is_set():
                await active.drain()
            maintaining.cancel()


async def _open_and_maintain(
    deployment: Deployment, active: ActiveRuns, opened: asyncio.Event
) -> None:
    """Until cancelled."""
    await deployment.open(active)
    opened.set()
    await deployment.maintain(active)


@contextlib.asynccontextmanager
async def _deployment(
    settings: CortexSettings, root: Journal, timezone: Callable[[Journal], tzinfo]
) -> AsyncIterator[tuple[Deployment, Callable[[str], None]]]:
    """One machine or a cluster, and the means to tell local clients the address."""
    if settings.database_url:
        require_drivers()
        from .deployment.cluster.database import RunDatabase
        from .deployment.cluster.replica import Replica

        db = RunDatabase(
            settings.database_url, settings.database_connections, settings.lease_seconds
        )
        replica = Replica(RunFinder(root, timezone, db, shared=True), db, settings)
        try:
            with among_replicas(root):
                yield replica, lambda address: None
        finally:
            await replica.close()
        return
    if settings.nats_url:
        raise InvalidInput("CORTEX_NATS_URL is for a cluster. Set CORTEX_DATABASE_URL as well.")
    index_file = root.state_dir / "runs.sqlite"
    with (
        exclusive(root) as announce,
        advertised(root, "" if settings.private else settings.gateway_url),
        contextlib.closing(SqliteRunIndex(index_file)) as index,
    ):
        yield OneMachine(root, timezone, index), announce


if __name__ == "__main__":
    run_service("cortex", CortexSettings, main)

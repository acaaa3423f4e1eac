"""Cortex's runs in the test's own process, for rules that need no mesh.

The files, the talent runner and the providers' SDKs are real. Memory and cognition are down.

async with engine(models.env()) as cortex:
    events = await cortex.run("Hello", provider="offline")
"""

import contextlib
import os
from unittest import mock

import pytest

from cortex.lines import kind_of
from cortex.v1.cognition_pb2_grpc import CognitionServiceStub
from cortex.v1.cortex_pb2 import ApproveRequest, ForkRequest
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex.v1.request_pb2 import Request
from cortex.v1.runner_pb2_grpc import TalentRunnerServiceStub
from cortex_common.channels import connect_unsigned
from cortex_common.errors import CortexError, status_of
from cortex_common.users import OWNER
from cortex_server.config.file import ConfigFile
from cortex_server.deployment.one_machine import OneMachine
from cortex_server.indexing.search import JournalSearch
from cortex_server.journal.paths import Journal
from cortex_server.memory.client import MemoryClient
from cortex_server.metrics.base import Metrics
from cortex_server.planning.planner import Planner
from cortex_server.planning.toolset import Toolsets
from cortex_server.runlog.history import Histories
from cortex_server.runlog.sqlite_index import SqliteRunIndex
from cortex_server.runs.active import ActiveRuns
from cortex_server.runs.dependencies import RunDependencies
from cortex_server.runs.remembering import RunMemory
from cortex_server.runs.runs import Runs
from cortex_server.runs.slots import Slots
from cortex_server.settings import CortexSettings
from cortex_server.talents.library import TalentLibrary
from cortex_server.tools.tool import ToolContext
from cortex_server.usage.ledger import Ledger

from .journal_files import JournalFiles
from .mesh import clean_env

DOWN = "127.0.0.1:0"


class Engine(JournalFiles):
    """Leaving its block is a crash: runs stay as they are, and the next block resumes them."""

    def __init__(self, journal, runner_address=DOWN, env=None):
        self.journal, self._runner_address = journal, runner_address
        self._env = clean_env(journal, {"CORTEX_RECALL_TIMEOUT_SECONDS": 0.01, **(env or {})})

    async def __aenter__(self):
        async with contextlib.AsyncExitStack() as parts:
            root = Journal(self.journal)
            root.state_dir.mkdir(parents=True, exist_ok=True)
            index = SqliteRunIndex(root.state_dir / "runs.sqlite")
            parts.callback(index.close)
            runner = await parts.enter_async_context(connect_unsigned(self._runner_address))
            down = await parts.enter_async_context(connect_unsigned(DOWN))
            with mock.patch.dict(os.environ, self._env, clear=True):
                deployment, active = self._assemble(root, index, runner, down)
            parts.push_async_callback(active.drop_all)
            await deployment.open(active)
            self._parts = parts.pop_all()
        return self

    async def __aexit__(self, *exc_info):
        await self._parts.aclose()

    async def spawn(self, prompt="", **fields):
        return (await self.runs.spawn(OWNER, Request(prompt=prompt, **fields))).use_id

    async def events(self, use_id):
        """Every event of a run, once it has ended."""
        return [event async for event in self.runs.watch(OWNER, use_id)]

    async def ending(self, use_id):
        return (await self.events(use_id))[-1]

    async def run(self, prompt="", **fields):
        return await self.events(await self.spawn(prompt, **fields))

    async def until(self, use_id, kind):
        """Wait for the run's first event of a kind, and return it. None if the run ends first."""
        async with contextlib.aclosing(self.runs.watch(OWNER, use_id)) as events:
            return await anext((event async for event in events if kind_of(event) == kind), None)

    async def steer(self, use_id, text):
        return await self.runs.steer(OWNER, use_id, text)

    async def approve(self, use_id, allow=True):
        return await self.runs.approve(OWNER, ApproveRequest(use_id=use_id, allow=allow))

    async def fork(self, use_id, **fields):
        forked = await self.runs.fork(OWNER, ForkRequest(use_id=use_id, **fields))
        return await self.events(forked.use_id)

    async def restart(self):
        await self.__aexit__()
        await self.__aenter__()

    async def get(self, use_id):
        return await self.runs.get(OWNER, use_id)

    async def cancel(self, use_id):
        return await self.runs.cancel(OWNER, use_id)

    async def listed(self):
        return await self._finder.newest(OWNER, {}, 1000, None)

    def _assemble(self, root, index, runner_channel, down):
        settings, config = CortexSettings(), ConfigFile(root.config_file)
        library, runner = TalentLibrary(root, []), TalentRunnerServiceStub(runner_channel)
        stubs = MemoryServiceStub(down), CognitionServiceStub(down)
        search = JournalSearch(*stubs, watch=False)
        memory = MemoryClient(*stubs, settings.recall_timeout_seconds)
        deployment = OneMachine(root, config.timezone, index)
        finder = self._finder = deployment.finder
        deps = RunDependencies(
            settings=settings,
            library=library,
            planner=Planner(library, config),
            slots=Slots(settings.max_running, settings.max_queued, settings.max_waiting),
            histories=Histories(finder),
            toolsets=Toolsets(runner),
            ledger=Ledger(),
            memory=RunMemory(memory, finder, settings.recall_max_tokens),
            metrics=Metrics(),
            runner=runner,
            tool_context=lambda _, facet: ToolContext(
                root, config.timezone(root), facet, search, memory
            ),
        )
        active = ActiveRuns(deps, finder, deployment.store, deployment.ownership)
        self.runs = Runs(settings, active, finder, deployment.feed, deployment.peers)
        return deployment, active


async def refused(call):
    """The name of the status code that a caller would get from an awaitable, and its message."""
    with pytest.raises(CortexError) as caught:
        await call
    return status_of(caught.value), str(caught.value)

"""The parts of the service that every run uses. Only `Run` and `ActiveRuns` hold them all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..metrics.base import Metrics
from ..planning.planner import Planner
from ..planning.toolset import Toolsets
from ..runlog.history import Histories
from ..settings import CortexSettings
from ..talents.library import TalentLibrary
from ..tools.tool import ToolContext
from ..usage.ledger import Ledger
from .remembering import RunMemory
from .slots import Slots

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub


@dataclass(frozen=True)
class RunDependencies:
    settings: CortexSettings
    library: TalentLibrary
    planner: Planner
    slots: Slots
    histories: Histories
    toolsets: Toolsets
    ledger: Ledger
    memory: RunMemory
    metrics: Metrics
    runner: "TalentRunnerServiceAsyncStub"
    # Given a user and a facet.
    tool_context: Callable[[str, str], ToolContext]

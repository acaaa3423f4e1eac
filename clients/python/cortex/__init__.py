"""The Python client of a Cortex mesh.

from cortex import Client

with Client() as client:
    for event in client.run("What did I do yesterday?"):
        print(event.delta.text, end="")
"""

from cortex._async_client import AsyncClient
from cortex._batch import BatchResult
from cortex._chat import AsyncChat, Chat
from cortex._client import Client
from cortex._errors import CortexError
from cortex.v1.cognition_pb2 import ContextItem
from cortex.v1.cortex_pb2 import RunInfo, SpawnResponse
from cortex.v1.event_pb2 import Event, ToolCall, Usage
from cortex.v1.request_pb2 import Attachment, Blob, Budget, Handoff, Request, ToolFilter
from cortex.v1.schedule_pb2 import ThinkEvent
from cortex.v1.settings_pb2 import Finding
from cortex.v1.talents_pb2 import TalentInfo
from cortex.v1.tools_pb2 import ToolInfo
from cortex.v1.usage_pb2 import UsageGroup

__all__ = [
    "AsyncChat",
    "AsyncClient",
    "Attachment",
    "BatchResult",
    "Blob",
    "Budget",
    "Chat",
    "Client",
    "ContextItem",
    "CortexError",
    "Event",
    "Finding",
    "Handoff",
    "Request",
    "RunInfo",
    "SpawnResponse",
    "TalentInfo",
    "ThinkEvent",
    "ToolCall",
    "ToolFilter",
    "ToolInfo",
    "Usage",
    "UsageGroup",
]

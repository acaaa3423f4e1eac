"""Where the mesh is, and the channels to it."""

import ipaddress
import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import grpc

from cortex import discovery
from cortex._errors import CortexError
from cortex._transport import BadCredentials, Options, channel_credentials, check_token
from cortex.v1.auth_pb2_grpc import AuthServiceStub
from cortex.v1.cortex_pb2_grpc import CortexServiceStub
from cortex.v1.journal_pb2_grpc import JournalServiceStub
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex.v1.retention_pb2_grpc import RetentionServiceStub
from cortex.v1.schedule_pb2_grpc import ScheduleServiceStub
from cortex.v1.settings_pb2_grpc import SettingsServiceStub
from cortex.v1.talents_pb2_grpc import TalentServiceStub
from cortex.v1.tools_pb2_grpc import ToolServiceStub
from cortex.v1.usage_pb2_grpc import UsageServiceStub

C = TypeVar("C", grpc.Channel, grpc.aio.Channel)

CONNECT_SECONDS = 5

_OPTIONS: Options = (
    ("grpc.max_receive_message_length", 64 << 20),
    # Pings find a dead connection under a stream that is quiet for a long time.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    # gRPC's own waits grow to two minutes, which would outlast a restart by far.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Despite its name, this is the time allowed for one attempt to connect.
    ("grpc.min_reconnect_backoff_ms", CONNECT_SECONDS * 1000),
    # A new client must not inherit another one's memory of a failed connection.
    ("grpc.use_local_subchannel_pool", 1),
)


class Stubs:
    """The services on Cortex's port. Calls look the same on either kind of channel."""

    def __init__(self, channel: Any) -> None:
        self.cortex: CortexServiceStub = CortexServiceStub(channel)
        self.auth: AuthServiceStub = AuthServiceStub(channel)
        self.journal: JournalServiceStub = JournalServiceStub(channel)
        self.talents: TalentServiceStub = TalentServiceStub(channel)
        self.schedule: ScheduleServiceStub = ScheduleServiceStub(channel)
        self.tools: ToolServiceStub = ToolServiceStub(channel)
        self.memory: MemoryServiceStub = MemoryServiceStub(channel)
        self.usage: UsageServiceStub = UsageServiceStub(channel)
        self.retention: RetentionServiceStub = RetentionServiceStub(channel)
        self.settings: SettingsServiceStub = SettingsServiceStub(channel)


class Channels(Generic[C]):
    """Follows a mesh that was found through its journal from one address to the next."""

    def __init__(
        self,
        address: str | None,
        journal: str | os.PathLike[str] | None,
        open_channel: Callable[[str, Options, str, grpc.ChannelCredentials | None], C],
        token: str | None,
        tls: grpc.ChannelCredentials | None,
    ) -> None:
        try:
            token = os.environ.get("CORTEX_TOKEN", "") if token is None else token
            self._token, self._tls = check_token(token, "token"), tls or channel_credentials()
        except BadCredentials as error:
            raise CortexError(str(error), grpc.StatusCode.INVALID_ARGUMENT) from None
        address = address or (None if journal else os.environ.get("CORTEX_ADDRESS"))
        self._journal = None if address else discovery.journal_dir(journal)
        address = address or self._discover()
        if not address:
            raise CortexError(
                f"No mesh is running on the journal {self._journal}. Start one with `cortex up`, "
                "or give the address of one.",
                grpc.StatusCode.UNAVAILABLE,
            )
        self.address: str = address
        # Whether a mesh is known to have been there, so that it is worth waiting for.
        self.reached: bool = self._journal is not None
        self.closed: bool = False
        self._open_channel: Callable[..., C] = open_channel
        self._open: dict[str, tuple[C, Stubs]] = {}
        self._lock = threading.Lock()

    def stubs(self) -> Stubs:
        """Channels open on first use: an asyncio one belongs to the loop that is running then."""
        with self._lock:
            if self.closed:
                raise CortexError("The client is closed.", grpc.StatusCode.CANCELLED)
            address = self.address
            if address not in self._open:
                channel = self._open_channel(
                    address, channel_options(address), self._token, self._tls
                )
                self._open[address] = channel, Stubs(channel)
            return self._open[address][1]

    def relocate(self) -> None:
        """The old channel stays open, because closing it would cancel other calls' retries."""
        self.address = self._discover() or self.address

    def release(self) -> list[C]:
        """Refuse further calls, and hand over the channels to be closed."""
        with self._lock:
            self.closed = True
            channels = [channel for channel, _ in self._open.values()]
            self._open.clear()
            return channels

    def _discover(self) -> str | None:
        return discovery.find_address(self._journal) if self._journal else None


def channel_options(address: str) -> Options:
    """gRPC would send even loopback calls to the machine's HTTP proxy."""
    return (*_OPTIONS, ("grpc.enable_http_proxy", 0)) if _is_loopback(address) else _OPTIONS


def _is_loopback(address: str) -> bool:
    target = address.rpartition("/")[2].removeprefix("ipv4:").removeprefix("ipv6:")
    host = target.rpartition(":")[0].strip("[]").lower()
    try:
        ip = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return ip.is_loopback or ip.is_unspecified

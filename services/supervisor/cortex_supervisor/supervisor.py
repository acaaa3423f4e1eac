"""The life of a mesh: claim the journal, start the services, keep them up, stop them in order."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from types import FrameType

from cortex.discovery import MeshInfo, ServiceInfo
from cortex_common.errors import CortexError, Unavailable

from . import credentials, keep_alive, ports, report
from .claim import Claim
from .monitor import ServiceMonitor
from .services import address_of, environment, sibling_variables, talent_folders, wanted_services
from .timings import Timings

# How soon the record is back after its folder was deleted.
REPUBLISH_SECONDS = 1


class Supervisor:
    def __init__(self, journal: Path, talents: Sequence[Path], *, private: bool) -> None:
        self._journal = Path(os.path.realpath(journal))
        self._talents = talent_folders(talents)
        self._private = private
        self._services = wanted_services(private=private)
        self._timings = Timings.from_environment(os.environ)
        self._monitors: list[ServiceMonitor] = []
        self._stop_asked = False
        self._hurried = False
        # The one kind of queue that a signal handler may safely use.
        self._news: SimpleQueue[None] = SimpleQueue()

    def run(self, port: int | None) -> None:
        """Returns once the mesh has been asked to stop and has stopped. Main thread only."""
        wanted = ports.wanted_ports(self._services, port)
        with self._handling_signals(), closing(Claim(self._journal)) as claim:
            if self._private:
                keep_alive.when_abandoned(self._journal, self._ask_to_stop)
            try:
                self._start(claim, wanted)
                if not self._should_stop():
                    self._publish(claim, "running")
                    report.ready(self._journal, self._describe("running"))
                    self._wait(claim, "running", self._should_stop)
                if self._stop_asked:
                    report.stopping(private=self._private)
            finally:
                self._stop(claim)
        for monitor in self._monitors:
            if monitor.failure:
                raise Unavailable(monitor.failure)

    def _start(self, claim: Claim, wanted: list[int]) -> None:
        with ExitStack() as reservations:
            chosen = {
                service: ports.reserve(service.name, service.host, port, reservations)
                for service, port in zip(self._services, wanted, strict=True)
            }
            addresses = {s.name: address_of(s.host, port) for s, port in chosen.items()}
            secrets = credentials.mesh_secrets(self._journal)
            for service, port in chosen.items():
                env = environment(self._journal, self._talents, service.host, port)
                env |= sibling_variables(addresses) | report.child_variables()
                env |= credentials.share_of(service.name, secrets)
                env["CORTEX_SUPERVISED"] = "1"
                if self._private:
                    env["CORTEX_PRIVATE"] = "1"
                address = addresses[service.name]
                self._monitors.append(
                    ServiceMonitor(service, address, env, self._timings, self._notify)
                )
            # Only this first record must be written: a mesh that nobody can find is of no use.
            claim.publish(self._describe("starting"))
            self._wait(
                claim,
                "starting",
                lambda: self._should_stop() or all(monitor.started for monitor in self._monitors),
            )

    def _stop(self, claim: Claim) -> None:
        # Cortex goes first, and drains its runs while the others still answer.
        self._stop_all(claim, [monitor for monitor in self._monitors if monitor.service.public])
        self._stop_all(claim, self._monitors)

    def _stop_all(self, claim: Claim, monitors: list[ServiceMonitor]) -> None:
        while not all(monitor.finished for monitor in monitors):
            self._publish(claim, "stopping")
            for monitor in monitors:
                monitor.stop(hurry=self._hurried)
            self._await_news()

    def _should_stop(self) -> bool:
        return self._stop_asked or any(monitor.failure for monitor in self._monitors)

    def _wait(self, claim: Claim, state: str, done: Callable[[], bool]) -> None:
        while not done():
            self._publish(claim, state)
            self._await_news()

    def _publish(self, claim: Claim, state: str) -> None:
        # A full disk must not end the mesh. The next round tries again.
        with suppress(CortexError):
            claim.publish(self._describe(state))

    def _describe(self, state: str) -> MeshInfo:
        services = {m.service.name: ServiceInfo(m.address, m.pid) for m in self._monitors}
        return MeshInfo(services, os.getpid(), state, self._private, self._talents)

    def _await_news(self) -> None:
        with suppress(Empty):
            self._news.get(timeout=REPUBLISH_SECONDS)

    def _notify(self) -> None:
        self._news.put(None)

    def _ask_to_stop(self) -> None:
        self._stop_asked = True
        self._notify()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        # A closing terminal sends SIGHUP twice, which is not impatience.
        if self._stop_asked and number != signal.SIGHUP:
            self._hurried = True
        self._ask_to_stop()

    @contextmanager
    def _handling_signals(self) -> Iterator[None]:
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # Ignored under nohup.
            numbers.append(signal.SIGHUP)
        with ExitStack() as restore:
            for number in numbers:
                restore.callback(signal.signal, number, signal.signal(number, self._on_signal))
            yield

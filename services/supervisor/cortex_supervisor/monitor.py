"""Keeps one service running, from a thread of its own."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from threading import Event, Thread

from . import health
from .child import Child
from .health import Health
from .report import warn
from .services import Service
from .timings import Timings

# The pause between checks while a service is starting or silent.
POLL_SECONDS = 0.04


class ServiceMonitor:
    """The attributes are for the supervisor to read whenever `changed` has been called."""

    def __init__(
        self,
        service: Service,
        address: str,
        env: Mapping[str, str],
        timings: Timings,
        changed: Callable[[], None],
    ) -> None:
        self.service = service
        self.address = address
        self.pid: int | None = None
        #: It has been healthy at least once.
        self.started = False
        #: Why it was given up.
        self.failure: str | None = None
        self.finished = False
        self._env = env
        self._timings = timings
        self._changed = changed
        self._probe = health.Probe(address)
        self._healthy_since: float | None = None
        self._stopping = False
        self._hurried = False
        self._wake = Event()
        Thread(target=self._run, name=service.name, daemon=True).start()

    def stop(self, *, hurry: bool) -> None:
        self._hurried = hurry
        self._stopping = True
        self._wake.set()

    def _run(self) -> None:
        try:
            self._keep()
        except Exception as error:
            self.failure = f"Cannot supervise {self.service.name}: {error!r}"
        finally:
            self.finished = True
            self._changed()

    def _keep(self) -> None:
        delay = 0.0
        while not self._stopping:
            fate, last_words = self._live_once()
            if self._stopping:
                return
            if not self.started:
                said = f"Its last words:\n{last_words}" if last_words else "It printed nothing."
                self.failure = f"{self.service.name} could not start: it {fate}. {said}"
                return
            since = self._healthy_since
            delay = self._timings.next_delay(delay, time.monotonic() - since if since else 0)
            details = {} if since else {"last_words": last_words}
            warn("restarting", child=self.service.name, cause=fate, delay_seconds=delay, **details)
            self._wait_for(lambda: self._stopping, delay)

    def _live_once(self) -> tuple[str, str]:
        """Run one process to its end. Returns what became of it, and its last words."""
        self._healthy_since = None
        try:
            child = Child(self.service.command, self._env, self._wake.set)
        except OSError as error:
            return f"could not be launched ({error})", ""
        try:
            self.pid = child.pid
            self._changed()
            with closing(self._probe):
                hang = self._watch(child)
            if self._stopping and not self._hurried:
                child.ask_to_stop()
                if not self._wait_for(lambda: self._hurried or not child.alive, self._timings.stop):
                    warn("killing", child=self.service.name, cause="did not stop in time")
        finally:
            child.end()
            self.pid = None
            self._changed()
        return hang or child.fate, child.last_words

    def _watch(self, child: Child) -> str | None:
        """Returns when the child has exited or is to stop, or with a complaint if it hangs."""
        silence = 0.0
        while True:
            starting = self._healthy_since is None
            pause = POLL_SECONDS if starting or silence else self._timings.health_interval
            if self._wait_for(lambda: self._stopping or not child.alive, pause):
                return None
            began = time.monotonic()
            if self._responds(starting):
                silence = 0
                if starting:
                    self._healthy_since = time.monotonic()
                    self.started = True
                    self._changed()
                continue
            elapsed = POLL_SECONDS + time.monotonic() - began
            silence += self._timings.silence(elapsed, busy=child.busy)
            if starting and silence >= self._timings.start:
                return f"was not healthy after {self._timings.start:g} s (CORTEX_START_SECONDS)"
            if not starting and silence >= self._timings.hang:
                return f"answered no health check for {self._timings.hang:g} s"

    def _responds(self, starting: bool) -> bool:
        if starting:
            return health.is_listening(self.address) and self._check() is Health.SERVING
        # One that says it is not serving is not hung: it is draining.
        return self._check() is not Health.SILENT

    def _check(self) -> Health:
        timeout = self._timings.check
        if self.service.http:
            return health.check_http(self.address, timeout)
        return self._probe.check(timeout)

    def _wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if not self._wake.wait(deadline - time.monotonic()):
                return False
            self._wake.clear()
        return True

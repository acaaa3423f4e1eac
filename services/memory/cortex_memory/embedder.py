"""Loading the model, and embedding what is stored, both in the background."""

import asyncio
import itertools
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

import structlog

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import CortexError

from .backend import Backend
from .embedding import model_files, progress

if TYPE_CHECKING:
    from .embedding.encoder import Encoder

ResultT = TypeVar("ResultT")
log = structlog.get_logger()

_BATCH = 32
# A `wait` gives a download this long from its start. After that, words must do.
_FETCH_PATIENCE_SECONDS = 30
_OTHER_FETCHER_SECONDS = 2
# Work left from last time does not compete with the start of the other services.
_RESUME_SECONDS = 1
# How often a replica looks for work that another has left, and at a user whom another is serving.
_SWEEP_SECONDS = 10
_OTHER_EMBEDDER_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 3600
_REASONS = {
    "off": "CORTEX_EMBEDDINGS is off.",
    "idle": "The model is loaded when something is first stored or searched for.",
    "fetching": "The model is being downloaded.",
    "loading": "The model is being loaded.",
    "ready": "",
}


class Embedder:
    def __init__(self, model: str, backend: Backend) -> None:
        self.encoder: Encoder | None = None
        self._model = "" if model.lower() == "off" else model
        self._backend = backend
        self._state = "idle" if self._model else "off"
        self._failure = ""
        self._fetch_deadline: float | None = None
        self._due: dict[str, None] = {}  # Users who may have work, in the order of their turns.
        self._stuck: set[str] = set()
        self._wake = asyncio.Event()
        self._progress = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "memory-embed")

    def catch_up(self, user: str) -> None:
        """Have whatever `user` has stored embedded soon."""
        if self._model:
            self._due[user] = None
            self._wake.set()

    async def after_write(self, user: str, wait: bool) -> None:
        """With `wait`, return once all stored so far is embedded, or is not going to be soon."""
        self.catch_up(user)
        if not wait or not self._model:
            return
        last = await self._backend.read(user, progress.last_key, None)
        while self._state != "failed" and user not in self._stuck:
            advanced = self._progress
            if self.encoder and not await self._backend.read(
                user, progress.is_behind, (self.encoder.digest, last)
            ):
                return
            try:
                deadline = self._fetch_deadline if self._state == "fetching" else None
                await asyncio.wait_for(advanced.wait(), deadline and deadline - time.monotonic())
            except TimeoutError:
                return

    async def status(self, user: str) -> pb.GetMemoryStatusResponse:
        pending = 0
        if self._model:
            digest = self.encoder.digest if self.encoder else None
            pending = await self._backend.read(user, progress.count_pending, digest)
        return pb.GetMemoryStatusResponse(
            state=self._state,
            reason=_REASONS.get(self._state, self._failure),
            model=self._model,
            pending=pending,
        )

    async def run(self) -> None:
        """Works until cancelled."""
        if not self._model:
            return
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._resume())
            await self._wake.wait()
            self.encoder = encoder = await self._load_until_it_works()
            self._enter("ready")
            while True:
                await self._wake.wait()
                self._wake.clear()
                while self._due:
                    await self._take_turn(next(iter(self._due)), encoder)

    async def _resume(self) -> None:
        """Take up the work left before a restart, or by another replica."""
        await asyncio.sleep(_RESUME_SECONDS)
        await self._sweep()
        while self._backend.shared:
            await asyncio.sleep(_SWEEP_SECONDS)
            await self._sweep()

    async def _sweep(self) -> None:
        try:
            users = await self._backend.users()
        except CortexError as error:
            log.warning("cannot resume embedding", error=str(error))
            return
        for user in users:
            try:
                if await self._backend.read(user, progress.count_pending, None):
                    self.catch_up(user)
            except CortexError as error:
                log.warning("cannot resume embedding", user=user, error=str(error))

    async def _load_until_it_works(self) -> "Encoder":
        self._enter("loading")
        attempts = itertools.count(1)
        while True:
            try:
                return await self._load()
            except Exception as error:  # ONNX Runtime's errors share no other base.
                pause = min(2 ** next(attempts), _LONGEST_PAUSE_SECONDS)
                self._failure = f"Cannot use {self._model}: {str(error).rstrip('.')}."
                log.warning("searching by words alone", reason=self._failure, retry_seconds=pause)
                self._enter("failed")
                await asyncio.sleep(pause)

    async def _load(self) -> "Encoder":
        """After a failure the state stays "failed" until the files are there, so nobody waits."""
        asked = False
        while not (files := await self._in_thread(lambda: model_files.find(self._model))):
            if asked:
                await asyncio.sleep(_OTHER_FETCHER_SECONDS)
            elif self._state != "failed":
                self._fetch_deadline = time.monotonic() + _FETCH_PATIENCE_SECONDS
                self._enter("fetching")
            asked = True
            await self._in_thread(lambda: model_files.fetch(self._model))
        self._enter("loading")
        return await self._in_thread(lambda: _encoder(files))

    async def _take_turn(self, user: str, encoder: "Encoder") -> None:
        """One batch, so that one user's import does not hold up the others."""
        del self._due[user]
        try:
            async with self._backend.embedding(user) as ours:
                if not ours:
                    await asyncio.sleep(_OTHER_EMBEDDER_SECONDS)
                if not ours or await self._embed_batch(user, encoder):
                    self._due[user] = None
            self._stuck.discard(user)
        except Exception as error:  # One user's full disk must not end it for all.
            log.warning("embedding stopped until the next call", user=user, error=str(error))
            self._stuck.add(user)
        self._enter("ready")

    async def _embed_batch(self, user: str, encoder: "Encoder") -> bool:
        """False if there was nothing to embed."""
        texts = await self._backend.read(user, progress.pending, (encoder.digest, _BATCH))
        if texts:
            made = await self._in_thread(lambda: {k: encoder.encode(t) for k, t in texts})
            await self._backend.write(user, progress.save, (encoder.digest, made))
        return bool(texts)

    def _enter(self, state: str) -> None:
        """Also wakes those who wait."""
        self._state = state
        self._progress.set()
        self._progress = asyncio.Event()

    async def _in_thread(self, work: Callable[[], ResultT]) -> ResultT:
        return await asyncio.wrap_future(self._thread.submit(work))


def _encoder(files: model_files.ModelFiles) -> "Encoder":
    from .embedding.encoder import Encoder

    return Encoder(files)

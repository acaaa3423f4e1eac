"""Memory's part in the run of a talent with `memory: true`. It never fails the run."""

import contextlib
import os

import structlog

from cortex.v1.cognition_pb2 import ContextItem, GetContextRequest
from cortex.v1.event_pb2 import Error, Event, Finish, Info, Turn
from cortex_common.errors import CortexError
from cortex_common.users import OWNER

from ..memory import recalled
from ..memory.client import MemoryClient
from ..memory.messages import Speakers, exchange
from ..planning.job import Job
from ..runlog.finder import RunFinder
from ..runlog.history import History
from ..runlog.request_ids import THINK
from ..runlog.writer import RunLog

_NOT_RECALLED = "Nothing was recalled."
# More than fit, since those that the session knows are dropped.
_CANDIDATES = 30
_QUERY_CHARACTERS = 2000

log = structlog.get_logger()


class RunMemory:
    def __init__(self, memory: MemoryClient, finder: RunFinder, recall_tokens: int) -> None:
        self._memory, self._finder, self._tokens = memory, finder, recall_tokens

    async def recall(self, job: Job, base: History, turn: Turn) -> list[Event]:
        """Add what is recalled to `turn`. Returns the event that says why not, if it fails."""
        prompt = job.redactor.text(job.request.prompt).strip()
        if not (job.talent.memory and self._tokens and prompt):
            return []
        timezone = job.config.timezone
        request = GetContextRequest(query=_query(prompt), limit=_CANDIDATES, timezone=timezone.key)
        try:
            found = await self._memory.recall(job.journal, request)
        except CortexError as error:
            return [Event(info=Info(message=f"{_NOT_RECALLED} {error}"))]
        items = recalled.new_to_the_model(
            (i for i in found if _belongs(job, i)), base.steps, base.surely_sent(), prompt
        )
        if text := recalled.block(items, timezone, self._tokens):
            turn.context = "\n\n".join(filter(None, [turn.context, text]))
        return []

    async def store(self, job: Job, run_log: RunLog, ending: Finish | Error) -> None:
        """Call it before the terminal event, so that a crash repeats it and cannot skip it."""
        if not job.talent.memory or (isinstance(ending, Finish) and ending.skipped):
            return
        try:
            note = await self._store(job, run_log, ending)
        except Exception as error:
            log.exception("cannot store the run's messages")
            note = f"This exchange could not be stored in memory: {error}"
        if note:
            with contextlib.suppress(OSError):
                await run_log.append(Event(info=Info(message=note)))

    async def _store(self, job: Job, run_log: RunLog, ending: Finish | Error) -> str:
        events, redact = await run_log.whole_events(), job.redactor.text
        providers = [event.turn.provider for event in events if event.turn.role == "assistant"]
        # The offline provider only quotes what memory has already.
        answer = (
            ending.result if isinstance(ending, Finish) and providers[-1:] != ["offline"] else ""
        )
        messages = exchange(
            events,
            _speakers(job),
            prompt=events[0].request.prompt if await self._is_asked_by_user(job) else "",
            unheard=await run_log.unread(),
            answer=redact(answer),
        )
        delay = await self._memory.store(job.journal, messages) if messages else ""
        if not delay or any(event.info.message.startswith(_NOT_RECALLED) for event in events):
            return ""
        return f"{delay} This exchange waits in the outbox until it is back."

    async def _is_asked_by_user(self, job: Job) -> bool:
        request = job.request
        if request.HasField("fork_from") and request.prompt:
            # A fork from before the first turn is given the original's prompt.
            original = await self._finder.events(job.journal.user, request.fork_from.use_id)
            return original[0].request.prompt != job.redactor.text(request.prompt)
        # The scheduler writes the prompts of its own runs.
        return not (request.handoff_from or request.request_id.startswith(THINK))


def _query(prompt: str) -> str:
    """Of a long prompt, the two ends, where the question usually is."""
    half = _QUERY_CHARACTERS // 2
    return prompt if len(prompt) <= _QUERY_CHARACTERS else f"{prompt[:half]} {prompt[-half:]}"


def _belongs(job: Job, item: ContextItem) -> bool:
    if item.kind == "message":
        return True
    if job.request.facet and job.request.facet not in item.facets:
        return False
    # Recall does not wait for the index, which may still hold a deleted file.
    return os.path.exists(job.journal.root / item.source)


def _speakers(job: Job) -> Speakers:
    identity, user = job.config.identity, job.journal.user
    name = (identity.preferred or identity.name) if user == OWNER else ""
    return Speakers(name or user, job.talent.name)

"""A run's wait for an earlier one of its session, and what the user is told of it."""

import asyncio
import contextlib

from cortex.v1.event_pb2 import Event, Info

from ..runlog.live import LiveLog
from ..runlog.writer import RunLog

# A shorter wait behind a run that is working is not worth a word.
PATIENCE_SECONDS = 15


async def wait_behind(run_log: RunLog, ahead: LiveLog) -> None:
    """Until the run ahead has ended, or moved to another replica."""

    def is_over() -> bool:
        return ahead.ended or ahead.moved

    def needs_a_word() -> bool:
        return is_over() or bool(ahead.info.waiting_call_ids)

    async def say(why: str) -> None:
        note = f"This message waits behind run {ahead.use_id}, which {why}"
        # A run that has been resumed may have said it already.
        if all(event.info.message != note for event in await run_log.published()):
            await run_log.append(Event(info=Info(message=note, code="waiting")))

    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(PATIENCE_SECONDS):
            await ahead.until(needs_a_word)
    # Once is enough, however many runs are ahead.
    if not needs_a_word() and run_log.info.last_seq == 1:
        await say("is still under way.")
    await ahead.until(needs_a_word)
    if not is_over():
        await say(
            f"waits for approval. Answer it with `cortex approve {ahead.use_id}`, or end it with "
            f"`cortex cancel {ahead.use_id}`."
        )
        await ahead.until(is_over)

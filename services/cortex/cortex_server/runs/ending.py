"""The terminal event: what to say about a failure, and getting it onto the disk."""

import asyncio
import errno
import traceback

import structlog

from cortex.v1.event_pb2 import Error, Event, Finish
from cortex_common.errors import CortexError
from cortex_common.redaction import Redactor

from ..config.targets import MissingKey
from ..runlog.writer import RunLog

log = structlog.get_logger()
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A line this short may still fit in the file's last block.
_SMALL_BYTES = 1024


def explain(error: Exception, redactor: Redactor) -> Error:
    match error:
        case MissingKey():
            return Error(code="missing_key", error=str(error))
        case CortexError():
            return Error(code="invalid", error=str(error))
        case OSError():
            return Error(
                code="disk_full" if error.errno in DISK_FULL else "storage",
                error=f"The journal cannot be read or written: {error}. Check its disk.",
            )
    trace = redactor.text("".join(traceback.format_exception(error)))
    log.error("run failed", trace=trace)
    return Error(code="internal", error=f"A bug in Cortex: {error!r}", trace=trace)


async def end(run_log: RunLog, ending: Finish | Error) -> None:
    """Write the terminal event, waiting for as long as the disk refuses it."""
    if run_log.info.HasField("usage"):
        ending.usage.CopyFrom(run_log.info.usage)
    if isinstance(ending, Finish):
        ending.session_id = run_log.info.session_id
        terminal = Event(finish=ending)
    else:
        ending.partial_text = ending.partial_text or run_log.text
        terminal = Event(error=ending)
    delay = 0.1
    while True:
        try:
            return await run_log.close(terminal)
        except FileNotFoundError:
            return run_log.abandon()
        except OSError as error:
            log.warning("cannot end the run's log yet", reason=str(error))
            if terminal.ByteSize() > _SMALL_BYTES:
                terminal = Event(error=explain(error, run_log.redactor))
            await asyncio.sleep(delay)
            delay = min(delay * 2, 5)

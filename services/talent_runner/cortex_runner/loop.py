"""The life of a run in the runner."""

import traceback
from collections.abc import Awaitable, Callable
from functools import partial

import structlog

from cortex.v1.event_pb2 import Event, Turn
from cortex.v1.runner_pb2 import Assignment, Outcome
from cortex_runner.cleaning import Cleaner
from cortex_runner.compaction.summarising import Window
from cortex_runner.drain import HandedBack, drain
from cortex_runner.history.transcript import Transcript
from cortex_runner.link import Link
from cortex_runner.model.call import Model
from cortex_runner.outcome import ending, failed
from cortex_runner.tools.toolbox import Toolbox
from cortex_runner.wire.errors import ProviderError

Ending = Callable[[Transcript], Awaitable[Outcome | Turn | None]]

log = structlog.get_logger()


async def execute(assignment: Assignment, link: Link) -> None:
    """Do the assignment, and report an outcome whatever happens."""
    structlog.contextvars.bind_contextvars(use_id=assignment.use_id)
    cleaner = Cleaner(assignment.secrets)
    model = Model(assignment, link, cleaner)
    transcript = Transcript(assignment.history, saw_mask=assignment.saw_mask)
    decide = partial(ending, assignment=assignment, cleaner=cleaner, say=link.say)
    # Cortex checks the budgets itself before it sends a history that ends with a user's turn.
    cleared = assignment.history[-1].turn.role == "user"

    async def clearance() -> None:
        nonlocal cleared
        drain.between_steps()
        if not cleared:
            transcript.add(*await link.ask_to_call_model())
            drain.between_steps()
        cleared = False

    try:
        window = Window(assignment.plan, model, link, clearance)
        tools = Toolbox(assignment, link, cleaner)
        async with drain.interrupting(patient=True):
            outcome = await converse(window, tools, transcript, link, decide)
    except HandedBack:
        model.withdraw_text()
        outcome = Outcome(handed_back=True)
    except ProviderError as error:
        explanation = model.explain(error, transcript)
        log.warning("provider failed", code=error.code, error=explanation)
        outcome = failed(error.code, explanation, model.partial_text())
    except Exception as error:
        explanation = f"The talent runner hit a bug: {error!r}. Please report it with the trace."
        outcome = failed("internal", cleaner.text(explanation), model.partial_text())
        outcome.failed.trace = cleaner.text(traceback.format_exc())
        log.error("bug", trace=outcome.failed.trace)
    link.end(outcome)


async def converse(
    window: Window, tools: Toolbox, transcript: Transcript, link: Link, ending: Ending
) -> Outcome:
    """Alternate tool calls and model turns, starting from wherever the transcript stops."""
    while True:
        if transcript.open_calls():
            drain.between_steps()
            await tools.answer(transcript)
        if transcript.open_calls():
            return Outcome(parked=True)
        match await ending(transcript):
            case Outcome() as outcome:
                return outcome
            case Turn() as request:
                link.emit(Event(turn=request))
                transcript.add(request)
        transcript.add(await window.respond(transcript))

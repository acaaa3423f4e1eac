"""The life of a run in the runner."""

import traceback

import structlog

from cortex.v1.event_pb2 import Error, Finish, Turn
from cortex.v1.runner_pb2 import Assignment, Outcome
from cortex_runner.intake import Intake
from cortex_runner.link import Link
from cortex_runner.model import Model
from cortex_runner.tools import Toolbox
from cortex_runner.transcript import Transcript
from cortex_runner.wire.errors import ProviderError

log = structlog.get_logger()


async def carry_on(assignment: Assignment, link: Link) -> None:
    """Do the assignment, and report an outcome whatever happens."""
    structlog.contextvars.bind_contextvars(use_id=assignment.use_id)
    intake = Intake(assignment.secrets)
    model = Model(assignment, link, intake)
    try:
        tools = Toolbox(assignment, link, intake)
        outcome = await converse(model, tools, Transcript(assignment.history), link)
    except ProviderError as error:
        explanation = intake.text(error.explain(assignment.target))
        log.warning("provider failed", code=error.code, error=explanation)
        outcome = _failed(error.code, explanation, model.partial_text())
    except Exception as error:
        explanation = f"The talent runner hit a bug: {error!r}. Please report it with the trace."
        outcome = _failed("internal", intake.text(explanation), model.partial_text())
        outcome.failed.trace = intake.text(traceback.format_exc())
        log.error("bug", trace=outcome.failed.trace)
    link.end(outcome)


async def converse(model: Model, tools: Toolbox, transcript: Transcript, link: Link) -> Outcome:
    """Alternate tool calls and model turns, starting from wherever the transcript stops."""
    first_call = True
    while True:
        await tools.answer(transcript)
        if outcome := ending(transcript.last_turn):
            return outcome
        if not first_call:
            transcript.add(*await link.ask_to_call_model())
        first_call = False
        transcript.add(await model.respond(transcript))


def ending(turn: Turn) -> Outcome | None:
    """How the run ends after this turn, or None if the model has more to do."""
    if turn.role != "assistant":
        return None
    who = f"Provider {turn.provider} (model {turn.model})"
    if turn.finish_reason == "content_filter":
        problem = f"{who} refused or filtered the answer. Reword the prompt, or use another model."
        return _failed("content_filter", problem, turn.text)
    if turn.finish_reason == "max_tokens" and turn.tool_calls:
        # Asked again, the model would write the same call and be cut off at the same place.
        problem = f"{who} ran out of tokens while calling a tool. Raise max_output_tokens."
        return _failed("max_tokens", problem, turn.text)
    if turn.tool_calls or turn.finish_reason == "pause":
        return None
    return Outcome(finished=Finish(result=turn.text, finish_reason=turn.finish_reason or "stop"))


def _failed(code: str, error: str, partial_text: str) -> Outcome:
    return Outcome(failed=Error(error=error, code=code, partial_text=partial_text))

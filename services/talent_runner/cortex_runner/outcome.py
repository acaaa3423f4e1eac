"""Decides what follows a turn: more work, a request to repair the answer, or the run's outcome."""

from cortex.v1.event_pb2 import Error, Finish, Turn
from cortex.v1.runner_pb2 import Assignment, Outcome
from cortex_runner.cleaning import Cleaner
from cortex_runner.json_schema.answer import InvalidJson, UnusableSchema, checked_json
from cortex_runner.limits import Limits
from cortex_runner.transcript import Transcript

LONGEST_PROBLEM = 300


async def ending(
    transcript: Transcript, assignment: Assignment, cleaner: Cleaner
) -> Outcome | Turn | None:
    """The outcome, or a user turn that asks for a repair, or None if the model has more to do."""
    turn, settings = transcript.last_turn, assignment.plan.settings
    if turn.role != "assistant":
        return None
    who = f"Provider {turn.provider} (model {turn.model})"
    wants_json = settings.output == "json" or bool(settings.schema_json)
    if turn.finish_reason == "content_filter":
        problem = f"{who} refused or filtered the answer. Reword the prompt, or use another model."
        return failed("content_filter", problem, turn.text)
    if turn.finish_reason == "max_tokens" and (turn.tool_calls or wants_json):
        # Asked again, the model would write the same and be cut off at the same place.
        doing = "calling a tool" if turn.tool_calls else "writing JSON"
        problem = f"{who} ran out of tokens while {doing}. Raise max_output_tokens."
        return failed("max_tokens", problem, turn.text)
    if turn.tool_calls or turn.finish_reason == "pause":
        return None
    result, max_depth = turn.text, Limits.of(assignment).max_json_depth
    try:
        if wants_json:
            result = await checked_json(turn.text, settings.schema_json, max_depth)
    except UnusableSchema as error:
        problem = f"The schema cannot be used: {error}. Correct it; nothing is fetched for a $ref."
        return failed("bad_schema", cleaner.text(problem), turn.text)
    except InvalidJson as error:
        problems = "; ".join(_shortened(cleaner.text(problem)) for problem in error.args)
        if not transcript.repair_asked:
            return _repair(problems)
        problem = f"{who} gave invalid JSON twice: {problems}. Try a stronger model or a simpler "
        return failed("invalid_json", f"{problem}schema.", turn.text)
    return Outcome(finished=Finish(result=result, finish_reason=turn.finish_reason or "stop"))


def failed(code: str, error: str, partial_text: str) -> Outcome:
    return Outcome(failed=Error(error=error, code=code, partial_text=partial_text))


def _repair(problems: str) -> Turn:
    text = (
        f"Your answer cannot be used: {problems}. Give the whole answer again, corrected, as one "
        "JSON value with no code fence and no other text."
    )
    return Turn(role="user", text=text, purpose="repair")


def _shortened(problem: str) -> str:
    """The validator quotes the whole value, between where it is and what is wrong with it."""
    half = LONGEST_PROBLEM // 2
    return problem if len(problem) <= LONGEST_PROBLEM else f"{problem[:half]}…{problem[-half:]}"

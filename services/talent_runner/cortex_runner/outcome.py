"""Decides what follows a turn: more work, a request for a better answer, or the run's outcome."""

from collections.abc import Callable

from cortex.v1.event_pb2 import Error, Finish, Turn
from cortex.v1.runner_pb2 import Assignment, Outcome
from cortex_runner.cleaning import Cleaner
from cortex_runner.history.transcript import Transcript
from cortex_runner.json_schema.answer import InvalidJson, UnusableSchema, checked_json
from cortex_runner.json_text import dump, load
from cortex_runner.limits import Limits
from cortex_runner.tools import repeats
from cortex_runner.wire.errors import FIXES, LARGER_WINDOW

LONGEST_PROBLEM = 300
REMINDER = "Your answer was empty. Give it now, from what you have."


async def ending(
    transcript: Transcript,
    assignment: Assignment,
    cleaner: Cleaner,
    say: Callable[[str, str], None],
) -> Outcome | Turn | None:
    """The outcome, or a user turn that asks for better, or None if the model has more to do."""
    turn, settings = transcript.last_turn, assignment.plan.settings
    if turn.role != "assistant":
        return None
    who = f"Provider {turn.provider} (model {turn.model})"
    wants_json = settings.output == "json" or bool(settings.schema_json)
    is_empty = not turn.text.strip()
    if turn.finish_reason == "content_filter":
        why = f" ({turn.finish_detail})" if turn.finish_detail else ""
        problem = f"{who} refused or filtered the answer{why}. {FIXES['content_filter']}"
        return failed("content_filter", problem, turn.text)
    if turn.finish_reason == "max_tokens" and (turn.tool_calls or wants_json or is_empty):
        # Asked again, the model would write the same and be cut off at the same place.
        doing = "while calling a tool" if turn.tool_calls else "while writing JSON"
        if is_empty and not turn.tool_calls:
            doing = "before its answer began"
        fix = ". Raise max_output_tokens."
        if turn.finish_detail:
            fix = f", short of max_output_tokens, as {turn.finish_detail}. {LARGER_WINDOW}"
        return failed("max_tokens", f"{who} ran out of tokens {doing}{fix}", turn.text)
    if tool := repeats.insisted_on(turn, transcript.results):
        problem = (
            f"{who} kept calling {tool!r} with the same arguments and result, even once it was "
            "told so. Try a stronger model, or set `allow_repeats: true` in the talent."
        )
        return failed("loop", problem, turn.text)
    if turn.tool_calls or turn.finish_reason == "pause":
        return None
    if is_empty and not wants_json:
        if not any(earlier.purpose == "reminder" for earlier in transcript.turns[-2:]):
            return Turn(role="user", text=REMINDER, purpose="reminder")
        if not (changed := _changed_by(transcript, assignment)):
            problem = f"{who} gave an empty answer twice. Try again, or use a stronger model."
            return failed("empty_answer", problem, "")
        # As an error, the run might be tried again, and its changes made twice.
        say(f"The model gave no answer, though it was asked twice. It did call {changed}.", "empty")
    result, max_depth = "" if is_empty else turn.text, Limits.of(assignment).max_json_depth
    try:
        if wants_json:
            result = await checked_json(turn.text, settings.schema_json, max_depth)
    except UnusableSchema as error:
        problem = f"The schema cannot be used: {error}. Correct it; nothing is fetched for a $ref."
        return failed("bad_schema", cleaner.text(problem), turn.text)
    except InvalidJson as error:
        problems = "; ".join(_shortened(cleaner.text(problem)) for problem in error.args)
        if not transcript.repair_asked:
            return _repair(problems, settings.schema_json)
        if assignment.json_is_inherited and not is_empty:
            note = "This answer is not the JSON that the session's first request asked for"
            say(f"{note}, so the session no longer asks for it.", "not_json")
            return Outcome(finished=Finish(result=turn.text, finish_reason="stop"))
        problem = f"{who} gave invalid JSON twice: {problems}. Try a stronger model or a simpler "
        return failed("invalid_json", f"{problem}schema.", turn.text)
    reason = turn.finish_reason or "stop"
    detail = turn.finish_detail if reason == "max_tokens" else ""
    return Outcome(finished=Finish(result=result, finish_reason=reason, finish_detail=detail))


def failed(code: str, error: str, partial_text: str) -> Outcome:
    return Outcome(failed=Error(error=error, code=code, partial_text=partial_text))


def _changed_by(transcript: Transcript, assignment: Assignment) -> str:
    """The tools with which the run has changed something."""
    changing = {binding.name for binding in assignment.tools if not binding.read_only}
    used = (done.tool for done in transcript.results if done.tool in changing and not done.is_error)
    return ", ".join(dict.fromkeys(used))


def _repair(problems: str, schema_json: str) -> Turn:
    text = (
        f"Your answer cannot be used: {problems}. Give the whole answer again, corrected, as one "
        "JSON value with no code fence and no other text."
    )
    if schema_json:
        # The server may have been given the schema, and neither enforced it nor shown it.
        text += f" It must match this JSON Schema: {dump(load(schema_json))}"
    return Turn(role="user", text=text, purpose="repair")


def _shortened(problem: str) -> str:
    """The validator quotes the whole value, between where it is and what is wrong with it."""
    half = LONGEST_PROBLEM // 2
    return problem if len(problem) <= LONGEST_PROBLEM else f"{problem[:half]}…{problem[-half:]}"

"""Finds an earlier conversation, and recalls how it ended."""

from collections.abc import Iterable

from cortex import Client, RunInfo
from cortex_cli import output
from cortex_cli.failures import UsageError

RECALLED_EXCHANGES = 3
RECALLED_CHARACTERS = 2000


def latest_run(client: Client, which: str | None) -> RunInfo:
    """The newest run of that session or chat, or of any chat."""
    if not which:
        if run := _first_typed(run for run in client.list_runs() if run.chat_id):
            return run
        raise UsageError("There is no chat to resume. Start one with `cortex chat`.")
    run = next(client.list_runs(session_id=which, limit=1), None)
    if run := run or _first_typed(client.list_runs(chat_id=which)):
        return run
    raise UsageError(f"There is no session or chat {which!r}. `cortex runs --json` lists both ids.")


def recall(client: Client, session_id: str) -> None:
    runs = list(client.list_runs(session_id=session_id, limit=RECALLED_EXCHANGES))
    for listed in reversed(runs):
        run = client.get_run(listed.use_id)
        answer = run.result or f"({run.error or run.status})"
        cut = "…" if len(answer) > RECALLED_CHARACTERS else ""
        output.note(f"you> {output.one_line(run.prompt, 199)}\n{answer[:RECALLED_CHARACTERS]}{cut}")


def _first_typed(runs: Iterable[RunInfo]) -> RunInfo | None:
    """A handoff has a session of its own, which is not where the conversation goes on."""
    return next((run for run in runs if not run.handoff_from), None)

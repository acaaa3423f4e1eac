"""Turns lines into runs of one session.

It uses `Spawn` and `Watch` rather than `Chat`: they can be repeated, so a restart loses nothing.
"""

import re
import uuid
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from cortex import Client, CortexError, RunInfo
from cortex_cli import output
from cortex_cli.chat import resuming
from cortex_cli.failures import FAILED, INTERRUPTED
from cortex_cli.following import Follower, attend, choose_view, end_of_chain
from cortex_cli.options import Options

if TYPE_CHECKING:
    from cortex_cli.chat.keyboard import Keyboard

HELP = """\
/new       Start a new conversation.
/quit      Leave, as Ctrl-D does.
/help      Show this.
Ctrl-C     Cancel the answer under way.
Alt-Enter  Start a new line.
Up, Ctrl-R Bring back what you typed before.
A line typed while the model works reaches it at its next turn."""

_COMMAND = re.compile(r"/[a-z]+")


class Conversation:
    """`keyboard` is None when the lines come from a pipe."""

    def __init__(
        self, client: Client, options: Options, fields: dict[str, Any], keyboard: "Keyboard | None"
    ) -> None:
        self._client = client
        self._options = options
        self._fields = fields
        self._keyboard = keyboard
        self._view = choose_view(options.as_json, brief=True)
        self._session_id = ""
        self._chat_id = _new_chat_id()

    def resume(self, which: str | None) -> None:
        run = resuming.latest_run(self._client, which)
        self._session_id, self._chat_id = run.session_id, run.chat_id or self._chat_id
        if self._keyboard:
            resuming.recall(self._client, run.session_id)
        if unfinished := self._unfinished(run):
            self._attend(lambda: unfinished)

    def hold(self, lines: Iterable[str]) -> int:
        """Return the exit status. A person has seen each failure; a script needs to be told."""
        failed = False
        for line in lines:
            match line.strip():
                case "":
                    pass
                case "/quit" | "/exit":
                    break
                case "/help":
                    output.note(HELP)
                case "/new":
                    self._session_id, self._chat_id = "", _new_chat_id()
                    output.note("This is a new conversation.")
                case word if self._keyboard and _COMMAND.fullmatch(word):
                    output.note(f"There is no command {word}. /help lists them.")
                case _:
                    status = self._say(line)
                    if status == INTERRUPTED and not self._keyboard:
                        return status
                    failed |= status != 0
        if self._session_id:
            output.note(f"To go on: cortex chat --resume {self._session_id}")
        return FAILED if failed and not self._keyboard else 0

    def _say(self, text: str) -> int:
        ids = {"session_id": self._session_id, "chat_id": self._chat_id}
        fields: dict[str, Any] = self._fields | ids | {"request_id": uuid.uuid4().hex}

        def start() -> str:
            spawned = self._client.spawn(text, **fields)
            self._session_id = spawned.session_id
            return spawned.use_id

        return self._attend(start)

    def _attend(self, start: Callable[[], str]) -> int:
        try:
            status = attend(
                self._client, start, self._options, view=self._view, meanwhile=self._steering
            )
        except CortexError as error:
            output.note(f"error: {error}")
            return FAILED
        if status == INTERRUPTED and self._keyboard:
            self._keyboard.forget_typed_ahead()
        return status

    def _steering(self, follower: Follower) -> AbstractContextManager[None]:
        def steer(line: str) -> bool:
            if _COMMAND.fullmatch(line):
                return False
            try:
                self._client.steer(follower.use_id, line)
            except CortexError:  # Most often the model has just answered.
                return False
            return True

        return self._keyboard.listening(steer) if self._keyboard else nullcontext()

    def _unfinished(self, run: RunInfo) -> str | None:
        """New messages would queue behind such a run, unseen, while it waits for approval."""
        run = end_of_chain(run, self._client.get_run)
        if run.status in ("completed", "error"):
            return None
        waiting = self._client.list_runs(session_id=run.session_id, status="waiting", limit=1)
        return next(waiting, run).use_id


def _new_chat_id() -> str:
    return f"chat-{uuid.uuid4().hex[:12]}"

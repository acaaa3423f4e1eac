"""One Claude Code process, read one model turn at a time."""

import asyncio
import tempfile
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import replace

import claude_agent_sdk as sdk

from cortex.v1.event_pb2 import Usage
from cortex_runner.providers.anthropic import StreamReader
from cortex_runner.providers.claude_code.history import Bookmark, bookmark_block, user_content
from cortex_runner.providers.claude_code.options import options_for, prepare_home
from cortex_runner.providers.claude_code.relay import Relay
from cortex_runner.wire.errors import ProviderError, refusal, unfinished
from cortex_runner.wire.messages import Answer, Json, Listener, Message, Prompt
from cortex_runner.wire.pools import open_pools
from cortex_runner.wire.schemas import system_text
from cortex_runner.wire.streams import WRONG_SHAPE, malformed

INTERRUPT_SECONDS = 1
NO_SESSION = ("No conversation found", "No message found")

# Processes that are on their way out. The runner waits for them when it stops.
_stopping: set[asyncio.Task[None]] = set()


@open_pools.push_async_callback
async def _wait_for_exits() -> None:
    await asyncio.gather(*_stopping, return_exceptions=True)


class SessionGone(Exception):
    """The session to resume is not on this machine."""


class Process:
    def __init__(self) -> None:
        self._client = sdk.ClaudeSDKClient()
        self._stderr: deque[str] = deque(maxlen=5)
        self._idle = False
        self._relay: Relay
        self._output: AsyncIterator[sdk.Message]
        # The last call, and the model's ids for the tool calls in its answer.
        self._prompt: Prompt
        self._call_ids: list[str] = []

    async def begin(self, prompt: Prompt, bookmark: Bookmark | None, listener: Listener) -> Answer:
        self._relay = Relay(prompt.tools)
        try:
            await self._start(prompt, bookmark)
            news = prompt.messages[bookmark.known if bookmark else 0 :]
            return await self._turn(prompt, news, listener)
        except ProviderError as error:
            if bookmark and any(words in error.cause for words in NO_SESSION):
                raise SessionGone from error
            raise

    def can_follow(self, prompt: Prompt) -> bool:
        """Whether `prompt` is the last one and its answer, plus just what Claude Code awaits."""
        asked = len(self._prompt.messages)
        if replace(prompt, messages=prompt.messages[:asked]) != self._prompt:
            return False
        roles = [message.role for message in prompt.messages[asked:]]
        if self._call_ids:
            return roles == ["assistant"]
        return roles[:1] == ["assistant"] and set(roles[1:]) == {"user"}

    async def follow(self, prompt: Prompt, listener: Listener) -> Answer:
        calling, *news = prompt.messages[len(self._prompt.messages) :]
        for call_id, answered in zip(self._call_ids, calling.answered_calls, strict=True):
            self._relay.deliver(call_id, answered)
        return await self._turn(prompt, news, listener)

    def stop(self) -> None:
        task = asyncio.create_task(self._stop())
        _stopping.add(task)
        task.add_done_callback(_stopping.discard)

    async def _start(self, prompt: Prompt, bookmark: Bookmark | None) -> None:
        try:
            with tempfile.NamedTemporaryFile("w", encoding="utf-8") as instructions:
                instructions.write(system_text(prompt, schema_sent=False))
                instructions.flush()
                options = options_for(
                    prompt, bookmark, self._relay, prepare_home(), instructions.name
                )
                self._client = sdk.ClaudeSDKClient(replace(options, stderr=self._stderr.append))
                await self._client.connect()
        except Exception as error:  # The SDK raises bare Exceptions too.
            raise self._broke(error) from error
        self._output = self._client.receive_messages()

    async def _turn(self, prompt: Prompt, news: Sequence[Message], listener: Listener) -> Answer:
        self._idle = False
        try:
            if news:
                await self._client.query(_one_message(user_content(news)))
            answer = await self._read(listener)
        except ProviderError:
            raise
        except WRONG_SHAPE as error:
            raise malformed(error) from error
        except Exception as error:
            raise self._broke(error) from error
        self._prompt, self._call_ids = prompt, [call.id for call in answer.calls]
        return answer

    async def _read(self, listener: Listener) -> Answer:
        reader, message_id = StreamReader(listener), ""
        answer: Answer | None = None
        spent = Usage()
        async for message in self._output:
            listener.heard()
            match message:
                case sdk.StreamEvent(event=event):
                    if event["type"] == "message_start":
                        listener.restart()
                        reader, answer = StreamReader(listener), None
                    reader.feed(event)
                    if event["type"] == "message_stop":
                        answer = replace(reader.answer(), blocks=[])
                        # Claude Code asks again by itself after an empty answer.
                        answer.usage = spent = _sum(spent, answer.usage)
                        if answer.calls or answer.finish_reason != "stop":
                            return answer
                case sdk.AssistantMessage(uuid=str(uuid)):
                    message_id = uuid
                case sdk.ResultMessage():
                    self._idle = True
                    if message.is_error:
                        raise _failure(message)
                    if answer is None:
                        break
                    # Only a finished answer is a place to resume: no call is waiting there.
                    block = bookmark_block(message.session_id, message_id)
                    return replace(answer, blocks=[block])
        raise unfinished()

    async def _stop(self) -> None:
        if not self._idle:
            # Merely hung up on, it would go on calling the model for some seconds.
            with suppress(Exception):
                async with asyncio.timeout(INTERRUPT_SECONDS):
                    await self._client.interrupt()
        await self._client.disconnect()

    def _broke(self, error: Exception) -> ProviderError:
        return ProviderError(
            "connection", " ".join([f"Claude Code failed: {error}", *self._stderr])
        )


async def _one_message(content: list[Json]) -> AsyncIterator[Json]:
    message = {"role": "user", "content": content}
    yield {"type": "user", "message": message, "parent_tool_use_id": None}


def _sum(first: Usage, second: Usage) -> Usage:
    names = {field.name for usage in (first, second) for field, _ in usage.ListFields()}
    return Usage(**{name: getattr(first, name) + getattr(second, name) for name in names})


def _failure(result: sdk.ResultMessage) -> ProviderError:
    cause = result.result or " ".join(result.errors or [result.subtype])
    # Claude Code rewords the API's errors, and gives this one a capital letter.
    words = cause.replace("Credit balance", "credit balance")
    return refusal(words, result.api_error_status)

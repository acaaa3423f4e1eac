"""The tools that write and read a user's memory."""

import hashlib

from pydantic import Field

from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.memory_pb2 import GetHistoryRequest, Message
from cortex_common.errors import NotFound

from ..memory.messages import conversation_of
from ..memory.recalled import described, local_time
from .tool import Arguments, Result, Tool, ToolContext


class RememberArguments(Arguments):
    text: str = Field(
        min_length=1, max_length=10_000, description="One fact, in words that stand on their own."
    )


class HistoryArguments(Arguments):
    conversation_id: str = Field("", description="The conversation. Default: this one.")
    limit: int = Field(20, ge=1, le=200, description="The most messages. Default 20.")


class ContextArguments(Arguments):
    query: str = Field(description="Words or a question. Empty gives the latest items.")
    limit: int = Field(10, ge=1, le=200, description="The most items. Default 10.")
    max_tokens: int = Field(
        4000, ge=1, le=100_000, description="The most tokens in all items. Default 4000."
    )
    conversation_id: str = Field("", description="Only this conversation's messages.")


async def _remember(context: ToolContext, arguments: RememberArguments) -> Result:
    conversation, text = conversation_of(context.chat_id), context.redact(arguments.text)
    digest = hashlib.sha256(f"{conversation}\n{text}".encode()).hexdigest()[:32]
    note = Message(id=f"note:{digest}", conversation_id=conversation, role="note", content=text)
    note.timestamp.GetCurrentTime()
    result = {"id": note.id, "conversation_id": conversation}
    if delay := await context.memory.store(context.journal, [note]):
        result["note"] = f"{delay} The text is saved, and can be found once it is back."
    return result


async def _get_history(context: ToolContext, arguments: HistoryArguments) -> Result:
    conversation = conversation_of(arguments.conversation_id or context.chat_id)
    request = GetHistoryRequest(conversation_id=conversation, limit=arguments.limit)
    try:
        found = await context.memory.history(context.journal, request)
    except NotFound:
        # A chat's conversation is only created once its first run has something to store.
        if conversation != conversation_of(context.chat_id):
            raise
        found = []
    messages = [
        {
            "time": local_time(message.timestamp, context.timezone),
            "sender": message.sender_id,
            "role": message.role,
            "text": message.content,
        }
        for message in found
    ]
    return {"conversation_id": conversation, "messages": messages}


async def _get_context(context: ToolContext, arguments: ContextArguments) -> Result:
    request = GetContextRequest(
        query=arguments.query,
        limit=arguments.limit,
        max_tokens=arguments.max_tokens,
        conversation_id=arguments.conversation_id and conversation_of(arguments.conversation_id),
    )
    items, remarks = await context.find(request)
    return {"items": [described(item, context.timezone) for item in items]} | remarks


REMEMBER = Tool(
    name="remember",
    description=(
        "Keep a fact for later conversations. Use it when asked to remember something, or for a "
        "lasting fact that you have worked out."
    ),
    module="memory",
    command="remember",
    read_only=False,
    arguments=RememberArguments,
    run=_remember,
)
GET_HISTORY = Tool(
    name="get_history",
    description="Read the latest stored messages of a conversation, oldest first.",
    module="memory",
    command="history",
    read_only=True,
    arguments=HistoryArguments,
    run=_get_history,
)
GET_CONTEXT = Tool(
    name="get_context",
    description=(
        "Recall what bears on a question from past conversations, remembered facts and the "
        "journal. Gives the best first, each with its source, time and sender."
    ),
    module="memory",
    command="context",
    read_only=True,
    arguments=ContextArguments,
    run=_get_context,
)
MEMORY_TOOLS = (REMEMBER, GET_HISTORY, GET_CONTEXT)

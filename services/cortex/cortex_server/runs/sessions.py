"""Fills in a request that carries on from other runs, so that its log line stands alone."""

from cortex.v1.cortex_pb2 import ForkRequest, RunInfo
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import ForkPoint, Request
from cortex_common.errors import InvalidInput, NotFound, NotReady, quoted

from ..runlog.index import RunIndex

_NOT_FORKED = (
    *("prompt", "attachments", "provider", "model", "tier", "env", "request_id", "output_path"),
    *("session_id", "chat_id", "continue_chat", "handoff", "handoff_from", "fork_from"),
)


async def join_session(request: Request, user: str, index: RunIndex) -> None:
    """Name the session that the request continues, with its talent, provider and model."""
    if request.continue_chat and not request.session_id:
        if not request.chat_id:
            raise InvalidInput("chat_id: continue_chat needs one. Name the chat to continue.")
        request.session_id = await index.session_of_chat(user, request.chat_id)
    if not request.session_id:
        return
    session = quoted(request.session_id)
    if request.HasField("fork_from"):
        raise InvalidInput("fork_from: a fork starts a session of its own. Drop session_id.")
    latest, ours = await index.latest_in_session(user, request.session_id)
    if latest is None:
        hint = "Use the session_id of a finish event"
        if run := await index.get(user, request.session_id):
            hint = f"That is a run, whose session is {run.session_id!r}"
        raise NotFound(f"session_id: there is no session {session}. {hint}.")
    if not ours:
        raise NotReady(
            f"session_id: {session} belongs to another program or a newer Cortex. Start a new one."
        )
    if request.name not in ("", latest.name):
        raise NotReady(
            f"name: session {session} is with the talent {latest.name!r}. Leave the name out, or "
            "start a new session."
        )
    if latest.provider and request.provider.strip().lower() not in ("", latest.provider):
        raise NotReady(
            f"provider: session {session} is locked to {latest.provider}, whose signed reasoning "
            f"it holds. To go on with {quoted(request.provider)}, Fork run {latest.use_id}."
        )
    request.name = latest.name
    request.facet = request.facet or latest.facet
    request.chat_id = request.chat_id or latest.chat_id
    _inherit_model(request, latest)


def fork_request(fork: ForkRequest, original: RunInfo, events: list[Event]) -> Request:
    after_seq = fork.after_seq if fork.HasField("after_seq") else len(events)
    if not 0 <= after_seq <= len(events):
        raise InvalidInput(f"after_seq: run {fork.use_id} has {len(events)} events. Use 0 to that.")
    asked, request = events[0].request, Request()
    request.CopyFrom(asked)
    for name in _NOT_FORKED:
        request.ClearField(name)  # type: ignore[arg-type]
    changes = {
        f.name: v for f, v in fork.ListFields() if f.name in Request.DESCRIPTOR.fields_by_name
    }
    request.MergeFrom(
        Request(**changes, fork_from=ForkPoint(use_id=fork.use_id, after_seq=after_seq))
    )
    if not request.prompt and not any(event.HasField("turn") for event in events[:after_seq]):
        request.prompt = asked.prompt
        request.attachments.extend(asked.attachments)
    # A model named alone goes to its maker, which need not be the original's provider.
    if not request.model and request.provider in ("", original.provider):
        _inherit_model(request, original)
    return request


def _inherit_model(request: Request, earlier: RunInfo) -> None:
    request.provider = earlier.provider or request.provider
    if not (request.model or request.HasField("tier")):
        request.model = earlier.model

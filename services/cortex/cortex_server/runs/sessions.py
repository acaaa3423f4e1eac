"""Fills in a request that carries on from other runs, so that its log line stands alone."""

from collections.abc import Callable

from cortex.v1.cortex_pb2 import ForkRequest, RunInfo
from cortex.v1.event_pb2 import Event
from cortex.v1.request_pb2 import ForkPoint, ModelChoice, Request
from cortex_common.errors import InvalidInput, NotFound, NotReady, quoted

from ..planning.routing import OFFLINE
from ..planning.session_route import Earlier
from ..runlog.finder import RunFinder
from ..runlog.request_ids import is_handoff

_NOT_FORKED = (
    *("prompt", "attachments", "provider", "model", "tier", "env", "request_id", "output_path"),
    *("session_id", "chat_id", "continue_chat", "handoff", "handoff_from", "fork_from", "named"),
)


async def join_session(
    request: Request, user: str, finder: RunFinder, has_talent: Callable[[str], bool]
) -> Earlier | None:
    """Name the session that the request continues, and its talent. Returns the run before it."""
    index = finder.index
    if request.continue_chat and not request.session_id:
        if not request.chat_id:
            raise InvalidInput("chat_id: continue_chat needs one. Name the chat to continue.")
        request.session_id = await index.session_of_chat(user, request.chat_id)
    if not request.session_id:
        original = request.fork_from.use_id and await index.get(user, request.fork_from.use_id)
        return await _as_earlier(finder, user, original) if original else None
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
    # With its talent gone, a session goes on as a new one would.
    if has_talent(latest.name):
        if request.name not in ("", latest.name):
            raise NotReady(
                f"name: session {session} is with the talent {latest.name!r}. Leave the name out, "
                "or start a new session."
            )
        request.name = latest.name
    request.facet = request.facet or latest.facet
    request.chat_id = request.chat_id or latest.chat_id
    return await _as_earlier(finder, user, latest)


def fork_request(fork: ForkRequest, events: list[Event]) -> Request:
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
    has_turns = any(event.HasField("turn") for event in events[:after_seq])
    has_past = asked.session_id or (asked.HasField("fork_from") and not asked.fork_from.from_start)
    point = ForkPoint(
        use_id=fork.use_id, after_seq=after_seq, from_start=not (has_turns or has_past)
    )
    request.MergeFrom(Request(**changes, fork_from=point))
    if not (request.prompt or has_turns):
        request.prompt = asked.prompt
        request.attachments.extend(asked.attachments)
    return request


async def _as_earlier(finder: RunFinder, user: str, run: RunInfo) -> Earlier:
    return Earlier(run.use_id, run.provider, run.model, await _named(finder, user, run))


async def _named(finder: RunFinder, user: str, run: RunInfo) -> ModelChoice:
    """What callers had named as of a run.

    A handoff's request, and any that version 0.1 filled in, does not tell that from what it took
    over. There, whatever differs from the run before was named.
    """
    named = ModelChoice()
    # The session's earlier runs, oldest first.
    earlier: list[str] = []
    while True:
        if not (events := await finder.events_if_any(user, run.use_id, most=1)):
            # Its provider may have been named, and a chat must not be moved on a guess.
            provider = "" if run.provider == OFFLINE else run.provider
            return _adding(named, Request(provider=provider), run)
        request = events[0].request
        if request.HasField("named"):
            known = request.named
            return _adding(
                named, Request(provider=known.provider, model=known.model, tier=known.tier), run
            )
        if request.session_id and not earlier:
            earlier = await finder.index.session_between(user, run.session_id, "", run.use_id)
        origin = earlier.pop() if earlier else request.fork_from.use_id
        origin = origin or (request.handoff_from if is_handoff(request) else "")
        if not (before := origin and await finder.index.get(user, origin)):
            return _adding(named, request, run)
        if request.provider != before.provider:
            return _adding(named, request, run)
        model = "" if request.model == before.model else request.model
        named, run = _adding(named, Request(model=model, tier=request.tier), run), before


def _adding(later: ModelChoice, request: Request, run: RunInfo) -> ModelChoice:
    """What later requests named, and where they named nothing, what this one did."""
    choice = later if later.model or later.tier else request
    # A model belongs to the provider that served it.
    is_named = later.provider or request.provider or choice.model
    provider = later.provider or run.provider or request.provider.strip().lower()
    return ModelChoice(provider=provider if is_named else "", model=choice.model, tier=choice.tier)

"""Which provider and model a run gets when it carries on from another.

What a request named stays. What routing chose follows routing, within the session's provider for
as long as that is set up.
"""

import contextlib
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace

from cortex.v1.request_pb2 import ModelChoice, Request
from cortex_common.errors import InvalidInput, NotReady, quoted

from ..config.model import Config
from ..config.targets import is_set_up, is_usable
from ..talents.talent import Talent
from .routing import OFFLINE, Route, route


@dataclass(frozen=True)
class Earlier:
    """The run that a request continues or forks."""

    use_id: str
    provider: str
    model: str
    named: ModelChoice


def route_after(
    earlier: Earlier | None,
    request: Request,
    talent: Talent,
    config: Config,
    env: Mapping[str, str],
) -> Route:
    """Fills `request` in, so that its line in the log gives the same route without `earlier`."""

    def route_for(provider: str) -> Route | None:
        with contextlib.suppress(InvalidInput):
            return route(Request(provider=provider, tier=request.tier or None), talent, config, env)
        return None

    if earlier:
        held = earlier.named.provider or earlier.provider
        stays = earlier.named.provider or (held != OFFLINE and is_usable(held, config, env))
        _carry_over(request, earlier, held if stays else "")
        if stays and request.provider == held and not (request.model or route_for(held)):
            # The setting that named its model has gone, but the server has not.
            request.model = earlier.model
    chosen = route(request, talent, config, env)
    if not request.HasField("named"):
        return chosen
    request.provider = chosen.provider
    if request.named.model:
        request.named.provider = chosen.provider
    today = None if request.named.provider else route_for("")
    if today is None or today.provider == chosen.provider:
        return chosen
    if not is_set_up(chosen.provider, config, env):
        chosen = replace(chosen, if_gone=today)
    if today.provider == OFFLINE:
        return chosen
    chosen = replace(chosen, passed_over=today.provider)
    # A key that was merely saved is no consent to send this chat anywhere else.
    if today.is_implied:
        return chosen
    return replace(chosen, backup=today.provider, backup_model=today.model)


def _carry_over(request: Request, earlier: Earlier, held: str) -> None:
    """`held` is the provider that the earlier run's session stays with, if it stays with any."""
    asked, before = request.provider.strip().lower(), earlier.named
    leaves = asked not in ("", held)
    if request.HasField("fork_from"):
        # A model named alone goes to its maker, which need not be the original's provider.
        if leaves or (request.model and not asked):
            before, held = ModelChoice(), ""
    elif leaves and held:
        fork = ["cortex", "fork", earlier.use_id, "--provider", asked]
        fork += ["--chat-id", request.chat_id] * bool(request.chat_id)
        raise NotReady(
            f"provider: session {quoted(request.session_id)} is locked to {held}, as a session "
            f"keeps its provider. Fork it to go on with another: `{shlex.join(fork)}`."
        )
    if not (request.model or request.HasField("tier")):
        request.model = before.model
        if before.tier:
            request.tier = before.tier
    named = ModelChoice(provider=asked or before.provider, model=request.model, tier=request.tier)
    request.named.CopyFrom(named)
    request.named.SetInParent()
    request.provider = asked or held

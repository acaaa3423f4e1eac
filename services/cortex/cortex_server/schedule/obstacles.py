"""What keeps a scheduled talent from running."""

import os

from cortex.v1.request_pb2 import Request
from cortex_common.errors import InvalidInput

from ..config.model import Config
from ..config.targets import set_values
from ..planning.routing import Route, route
from ..talents.talent import Talent

DISABLED = "disabled"
NO_PROVIDER = (
    "No model provider is set up. Set an API key, or name a provider in config/journal.json; "
    "`cortex doctor` checks it. The provider `offline` only quotes its input, so it is used only "
    "when asked for, as with --provider offline."
)


def scheduled_route(talent: Talent, config: Config, provider: str = "", model: str = "") -> Route:
    env = set_values(os.environ) | set_values(config.env) | set_values(talent.env)
    return route(Request(provider=provider, model=model), talent, config, env)


def obstacle(talent: Talent, config: Config, provider: str = "", model: str = "") -> str:
    """`DISABLED`, `NO_PROVIDER`, another message, or "" if the talent can run."""
    if talent.refusal:
        return talent.refusal
    try:
        chosen = scheduled_route(talent, config, provider, model)
    except InvalidInput as error:
        return DISABLED if talent.disabled else str(error)
    if chosen.disabled:
        return DISABLED
    return NO_PROVIDER if chosen.is_last_resort else ""

"""Says when a key sends chats to a hosted provider although a server of the user's is set up."""

from collections import ChainMap
from collections.abc import Mapping

from ..config.model import Config
from ..config.targets import only_transcribes, provider_with_key, set_values


def leaving_warning(config: Config, process: Mapping[str, str]) -> str:
    """Empty unless a key alone decides that."""
    providers = config.providers
    env = ChainMap(set_values(config.env), dict(process))
    first = provider_with_key(config, env)
    is_named = providers.default.provider or (
        providers.cogitate.provider and providers.generate.provider
    )
    # An endpoint that has both TLS and a key is most likely somebody else's.
    own = [
        name
        for name, endpoint in providers.endpoints.items()
        if not (endpoint.env_key and endpoint.base_url.startswith("https:"))
        and not only_transcribes(name, config)
    ]
    if is_named or not own or first in own:
        return ""
    what = "Scheduled work" if providers.cogitate.provider else "New chats"
    return (
        f"{what} will go to the hosted provider {first}, with what is read from the journal, and "
        f"not to {own[0]}: a provider with a key comes first. To keep to {own[0]}, set "
        f'providers.default to {{"provider": "{own[0]}"}} in config/journal.json.'
    )

"""Says when a key sends chats to a hosted provider although a server of the user's is set up."""

from collections import ChainMap
from collections.abc import Mapping

from ..config.model import Config
from ..config.targets import is_hosted, provider_with_key


def leaving_warning(config: Config, process: Mapping[str, str]) -> str:
    """Empty unless a key alone decides that."""
    providers = config.providers
    env = ChainMap(
        {name: value for name, value in config.env.items() if value.strip()}, dict(process)
    )
    first = provider_with_key(config, env)
    is_named = providers.default.provider or (
        providers.cogitate.provider and providers.generate.provider
    )
    if is_named or not (providers.endpoints and is_hosted(first, config)):
        return ""
    own = next(iter(providers.endpoints))
    what = "Scheduled work" if providers.cogitate.provider else "New chats"
    return (
        f"{what} will go to the hosted provider {first}, with what is read from the journal, and "
        f"not to {own}: a provider with a key comes first. To keep to {own}, set "
        f'providers.default to {{"provider": "{own}"}} in config/journal.json.'
    )

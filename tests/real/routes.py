"""Each way in which an adapter reaches a real server."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Route:
    provider: str
    # The name of the server's fixture.
    server: str
    # Whether the server holds the model to the schema that the adapter sends.
    enforces_schema: bool

    def __str__(self):
        return f"{self.provider}-on-{self.server}"

    def config(self, server):
        """A journal.json in which every run takes this route."""
        url, key = server.url, "dummy-key"
        env = {
            "ollama": {"OLLAMA_BASE_URL": url},
            "openai": {"OPENAI_BASE_URL": f"{url}/v1", "OPENAI_API_KEY": key},
            "anthropic": {"ANTHROPIC_BASE_URL": url, "ANTHROPIC_API_KEY": key},
        }
        providers = {"default": {"provider": self.provider, "model": server.model}}
        if self.provider == "endpoint":
            providers["endpoints"] = {"endpoint": {"base_url": f"{url}/v1"}}
        return {"env": env.get(self.provider, {}), "providers": providers}


OLLAMA = Route("ollama", "ollama", enforces_schema=True)
ON_OLLAMAS_V1 = [
    Route("endpoint", "ollama", enforces_schema=True),
    Route("openai", "ollama", enforces_schema=True),
    Route("anthropic", "ollama", enforces_schema=False),
]
ON_LLAMA_SERVER = [
    Route("endpoint", "llama_server", enforces_schema=True),
    Route("openai", "llama_server", enforces_schema=False),
    Route("anthropic", "llama_server", enforces_schema=False),
]
ROUTES = [OLLAMA, *ON_OLLAMAS_V1, *ON_LLAMA_SERVER]

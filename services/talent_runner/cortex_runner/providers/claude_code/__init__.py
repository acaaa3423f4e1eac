"""Claude Code, through claude-agent-sdk, made to answer one model turn a call."""

from importlib.util import find_spec

from cortex.v1.runner_pb2 import Target
from cortex_runner.wire.errors import ProviderError


class NotInstalled(ProviderError):
    def explain(self, target: Target) -> str:
        return (
            f"Provider {target.provider} needs {self.cause}, which is an optional extra. In "
            "Cortex's folder, run .venv/bin/pip install -e '.[claude-code]' and restart."
        )


if find_spec("claude_agent_sdk") is None:
    raise NotInstalled("not_installed", "claude-agent-sdk")

from cortex_runner.providers.claude_code.turns import check, respond  # noqa: E402

__all__ = ["check", "respond"]

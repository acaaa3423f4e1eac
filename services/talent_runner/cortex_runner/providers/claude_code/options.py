"""How Claude Code is started: with nothing of its own, and nothing of this machine's."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from claude_agent_sdk import ClaudeAgentOptions, EffortLevel, ThinkingConfig

from cortex_common.urls import is_on_this_machine
from cortex_runner.json_text import dump
from cortex_runner.providers.claude_code.history import Bookmark
from cortex_runner.providers.claude_code.relay import SERVER_NAME, Relay
from cortex_runner.wire.messages import Prompt

LONGEST_LINE = 256 * 2**20
# The longest that a JavaScript timer can be. Cortex keeps the real deadlines.
FOR_EVER_MS = str(2**31 - 1)
INHERITED = frozenset(
    {
        *("PATH", "LANG", "LC_ALL", "TZ", "TMPDIR", "LD_LIBRARY_PATH"),
        *("HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "http_proxy", "https_proxy", "no_proxy"),
        *("SSL_CERT_FILE", "SSL_CERT_DIR", "NODE_EXTRA_CA_CERTS"),
    }
)
SWITCHES = {
    "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
    "DISABLE_TELEMETRY": "1",
    "DISABLE_ERROR_REPORTING": "1",
    "DISABLE_AUTOUPDATER": "1",
    "CLAUDE_CODE_DISABLE_EXPERIMENTAL_BETAS": "1",
    # No hooks, plugins, keychain, memory or CLAUDE.md.
    "CLAUDE_CODE_SIMPLE": "1",
    "CLAUDE_CODE_DISABLE_CLAUDE_MDS": "1",
    "CLAUDE_CODE_DISABLE_AUTO_MEMORY": "1",
    "CLAUDE_CODE_DISABLE_ATTACHMENTS": "1",
    "CLAUDE_CODE_DISABLE_BACKGROUND_TASKS": "1",
    # Tools keep the names that talents use for them, and the model is shown them all.
    "CLAUDE_AGENT_SDK_MCP_NO_PREFIX": "1",
    "ENABLE_TOOL_SEARCH": "false",
    "MCP_TOOL_TIMEOUT": FOR_EVER_MS,
    "MAX_MCP_OUTPUT_TOKENS": "1000000",
    # Model calls that Claude Code made by itself would be neither logged nor counted.
    "CLAUDE_CODE_MAX_RETRIES": "0",
    "CLAUDE_CODE_DISABLE_NONSTREAMING_FALLBACK": "1",
    "CLAUDE_CODE_DISABLE_REFUSAL_FALLBACK": "1",
    "CLAUDE_CODE_DISABLE_REFUSAL_RETRY": "1",
    "DISABLE_COMPACT": "1",
    # The session is on disk before the answer is, so the next run can resume it at once.
    "CLAUDE_CODE_EAGER_FLUSH": "1",
}


def prepare_home() -> Path:
    """Claude Code's own folder, apart from any that the user has signed in to."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    home = state / "cortex" / "claude-code"
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    (home / "empty").mkdir(exist_ok=True)
    return home


def options_for(
    prompt: Prompt, bookmark: Bookmark | None, relay: Relay, home: Path, instructions: str
) -> ClaudeAgentOptions:
    """`instructions` is a file's path: an argument would be short, and shown to every user."""
    return ClaudeAgentOptions(
        model=prompt.model,
        system_prompt={"type": "file", "path": instructions},
        thinking=_thinking(prompt),
        effort=cast(EffortLevel | None, prompt.traits.nearest_effort(prompt.effort)),
        resume=bookmark.session_id if bookmark else None,
        resume_session_at=bookmark.message_id if bookmark else None,
        tools=[],
        skills=[],
        setting_sources=[],
        mcp_servers={SERVER_NAME: {"type": "sdk", "name": SERVER_NAME, "instance": relay.server}},
        strict_mcp_config=True,
        allowed_tools=[f"mcp__{SERVER_NAME}"],
        permission_mode="dontAsk",
        # Else "/name" would run a command, and "@path" would read a file.
        verbatim_prompts=True,
        include_partial_messages=True,
        max_buffer_size=LONGEST_LINE,
        # Sessions are filed by working directory, so it is the same for every run.
        cwd=home / "empty",
        env=environment(prompt, home, os.environ),
    )


def environment(prompt: Prompt, home: Path, inherited: Mapping[str, str]) -> dict[str, str]:
    # The SDK passes on the runner's whole environment. A variable can be emptied, not removed.
    env = {name: "" for name in inherited if name not in INHERITED} | SWITCHES
    env |= {"HOME": str(home), "CLAUDE_CONFIG_DIR": str(home)}
    env["ANTHROPIC_API_KEY"] = prompt.target.api_key
    if prompt.target.base_url:
        env["ANTHROPIC_BASE_URL"] = prompt.target.base_url
    if is_on_this_machine(prompt.target.base_url):
        env |= dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"), "")
    if prompt.max_output_tokens:
        env["CLAUDE_CODE_MAX_OUTPUT_TOKENS"] = str(prompt.max_output_tokens)
    if (thinking := _thinking(prompt)) and thinking["type"] == "adaptive":
        # With betas off, Claude Code leaves out `display`.
        env["CLAUDE_CODE_EXTRA_BODY"] = dump({"thinking": thinking})
    return env


def _thinking(prompt: Prompt) -> ThinkingConfig | None:
    # Without `display`, a model streams a signature and no text.
    traits, budget = prompt.traits, prompt.thinking_budget
    if traits.thinking == "budget" and budget:
        tokens = traits.nearest_budget(budget)
        return {"type": "enabled", "budget_tokens": tokens, "display": "summarized"}
    if prompt.effort != "none" and (budget or traits.thinks_by_default):
        return {"type": "adaptive", "display": "summarized"}
    return {"type": "disabled"} if traits.thinking else None

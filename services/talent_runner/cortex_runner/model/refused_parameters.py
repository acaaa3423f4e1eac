"""Finds the parameter that a model refused, takes it out of a prompt, and remembers."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from cortex_runner.json_text import dump
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Prompt

MAX_MODELS = 256
MAX_REMEMBERED = 64
# Such an error is about the history or a tool, whichever parameter's name it also holds.
ABOUT_CONTENT = re.compile(r"\b(messages|input|contents|tools)[.\[]\d|signature")


@dataclass(frozen=True)
class Parameter:
    name: str
    # How errors name it.
    pattern: str
    is_sent: Callable[[Prompt], bool]
    # Changes to the prompt, beyond adding `name` to `Prompt.rejected`.
    remove: Callable[[Prompt], Prompt] = lambda prompt: prompt
    # A model may refuse one value and accept another, so one run's must not cost others theirs.
    value: Callable[[Prompt], Hashable] = lambda prompt: None
    # It is in the messages or the tools, so an error about those may mean it.
    in_content: bool = False

    def dropped_from(self, prompt: Prompt) -> Prompt:
        return replace(self.remove(prompt), rejected=prompt.rejected | {self.name})


def _with_traits(prompt: Prompt, **traits: Any) -> Prompt:
    return replace(prompt, traits=prompt.traits.model_copy(update=traits))


def _without_thinking(prompt: Prompt) -> Prompt:
    plain = _with_traits(prompt, efforts=(), thinking="", thinking_off="")
    return replace(plain, effort=None, thinking_budget=None)


def _is_compatible(prompt: Prompt) -> bool:
    return prompt.target.api == "openai_chat"


PARAMETERS = (
    # DeepSeek and Kimi want reasoning on every turn, and Groq and Mistral on none.
    Parameter(
        "turns that lack reasoning",
        r"reasoning_content.{0,40}(must be passed|is missing)|missing .?reasoning_content",
        _is_compatible,
        in_content=True,
    ),
    Parameter(
        "earlier reasoning",
        r"reasoning(_content|_details)?'? is (unsupported|not allowed)"
        r"|extra inputs.*assistant.reasoning",
        _is_compatible,
        in_content=True,
    ),
    Parameter("long call ids", r"tool call id.*length (of )?9", _is_compatible, in_content=True),
    Parameter(
        "patterns",
        r"json schema conversion failed:\s+pattern",
        lambda prompt: _is_compatible(prompt) and bool(prompt.tools),
        in_content=True,
    ),
    Parameter(
        "temperature",
        r"temperature",
        lambda prompt: prompt.temperature is not None,
        lambda prompt: replace(prompt, temperature=None),
        lambda prompt: prompt.temperature,
    ),
    Parameter("reasoning summary", r"reasoning.summar", lambda prompt: bool(prompt.traits.efforts)),
    Parameter(
        "reasoning effort",
        r"(reasoning.)?effort",
        lambda prompt: prompt.traits.nearest_effort(prompt.effort) is not None,
        lambda prompt: _with_traits(prompt, efforts=()),
        lambda prompt: prompt.effort,
    ),
    Parameter(
        "thinking",
        r"think|thoughts|reasoning|budget_tokens",
        lambda prompt: bool(prompt.effort or prompt.traits.efforts or prompt.traits.thinking),
        _without_thinking,
        lambda prompt: (prompt.effort, prompt.thinking_budget),
    ),
    Parameter(
        "response format",
        r"(response|text|output|output_config|invalid).format|json.?(schema|object|mode)"
        r"|response.?(schema|mime)|structured output",
        lambda prompt: prompt.wants_json,
        value=lambda prompt: hash((dump(prompt.schema), bool(prompt.tools))),
    ),
    Parameter(
        "max_tokens",
        r"max_tokens.*use.*max_completion_tokens",
        lambda prompt: bool(prompt.max_output_tokens),
        lambda prompt: _with_traits(prompt, max_tokens_field="max_completion_tokens"),
    ),
    Parameter(
        "max_output_tokens",
        r"max_?(output|completion|new)?_?tokens"
        r".{0,60}(too large|maximum|at most|less than|<=|range)",
        lambda prompt: bool(prompt.max_output_tokens),
        lambda prompt: replace(prompt, max_output_tokens=None),
        lambda prompt: prompt.max_output_tokens,
    ),
    Parameter("stream_options", r"stream_options|include_usage", lambda prompt: True),
    Parameter("prompt caching", r"prompt_cache_key|cache_control", lambda prompt: True),
)


def culprit(error: ProviderError, prompt: Prompt) -> Parameter | None:
    """The parameter that the error names first: later ones tend to be advice."""
    # A model's own name may hold a word such as "thinking".
    cause = re.sub(rf"(?<!\w){re.escape(prompt.model)}(?!\w)", "", error.cause).lower()
    if error.code != "bad_request":
        return None
    about_content = ABOUT_CONTENT.search(cause)
    named = {
        parameter: (not parameter.in_content, found.start())
        for parameter in PARAMETERS
        if parameter.name not in prompt.rejected
        and parameter.is_sent(prompt)
        and (parameter.in_content or not about_content)
        and (found := re.search(parameter.pattern, cause))
    }
    return min(named, key=named.__getitem__, default=None)


def unannounced(asked: Prompt) -> list[str]:
    """What a user chose for this prompt, and loses because another session had it refused."""
    known = _known(asked)
    chosen = (p for p in PARAMETERS if p.name in ("temperature", "reasoning effort") and known)
    session = asked.cache_key
    return [p.name for p in chosen if known.get((p.name, p.value(asked)), session) != session]


def remember(asked: Prompt, accepted: Prompt) -> None:
    """Note what had to go. Only an answer proves that those parameters were the trouble."""
    known = _known(asked)
    for parameter in PARAMETERS:
        if parameter.name in accepted.rejected:
            known.setdefault((parameter.name, parameter.value(asked)), asked.cache_key)
    while len(known) > MAX_REMEMBERED:
        del known[next(iter(known))]


def without_known(asked: Prompt) -> Prompt:
    """The prompt without what its model has refused before."""
    prompt, known = asked, _known(asked)
    for parameter in PARAMETERS if known else ():
        if (parameter.name, parameter.value(asked)) in known:
            prompt = parameter.dropped_from(prompt)
    return prompt


def _known(prompt: Prompt) -> dict[tuple[str, Hashable], str]:
    """Each refused parameter and value, with the session that first had it refused."""
    # By key too: some parameters are allowed to one account and not to another.
    target = prompt.target
    return _refused_by(target.api, target.base_url, target.api_key, prompt.model)


@lru_cache(maxsize=MAX_MODELS)
def _refused_by(*model: str) -> dict[tuple[str, Hashable], str]:
    return {}

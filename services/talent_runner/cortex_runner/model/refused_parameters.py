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
    # A model may refuse one effort or one schema, and accept another.
    value: Callable[[Prompt], Hashable] = lambda prompt: None

    def dropped_from(self, prompt: Prompt) -> Prompt:
        return replace(self.remove(prompt), rejected=prompt.rejected | {self.name})


def _with_traits(prompt: Prompt, **traits: Any) -> Prompt:
    return replace(prompt, traits=prompt.traits.model_copy(update=traits))


def _without_thinking(prompt: Prompt) -> Prompt:
    plain = _with_traits(prompt, efforts=(), thinking="", thinking_off="")
    return replace(plain, effort=None, thinking_budget=None)


PARAMETERS = (
    Parameter(
        "temperature",
        r"temperature",
        lambda prompt: prompt.temperature is not None,
        lambda prompt: replace(prompt, temperature=None),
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
        lambda prompt: prompt.thinking_budget,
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
    Parameter("stream_options", r"stream_options|include_usage", lambda prompt: True),
    Parameter("prompt caching", r"prompt_cache_key|cache_control", lambda prompt: True),
)


def culprit(error: ProviderError, prompt: Prompt) -> Parameter | None:
    """The parameter that the error names first: later ones tend to be advice."""
    # A model's own name may hold a word such as "thinking".
    cause = re.sub(rf"(?<!\w){re.escape(prompt.model)}(?!\w)", "", error.cause).lower()
    if error.code != "bad_request" or ABOUT_CONTENT.search(cause):
        return None
    named = {
        parameter: found.start()
        for parameter in PARAMETERS
        if parameter.name not in prompt.rejected
        and parameter.is_sent(prompt)
        and (found := re.search(parameter.pattern, cause))
    }
    return min(named, key=named.__getitem__, default=None)


def remember(asked: Prompt, accepted: Prompt) -> None:
    """Note what had to go. Only an answer proves that those parameters were the trouble."""
    known = _known(asked)
    for parameter in PARAMETERS:
        if parameter.name in accepted.rejected:
            known[parameter.name, parameter.value(asked)] = None
    while len(known) > MAX_REMEMBERED:
        del known[next(iter(known))]


def without_known(asked: Prompt) -> Prompt:
    """The prompt without what its model has refused before."""
    prompt, known = asked, _known(asked)
    for parameter in PARAMETERS if known else ():
        if (parameter.name, parameter.value(asked)) in known:
            prompt = parameter.dropped_from(prompt)
    return prompt


def _known(prompt: Prompt) -> dict[tuple[str, Hashable], None]:
    # By key too: some parameters are allowed to one account and not to another.
    target = prompt.target
    return _refused_by(target.api, target.base_url, target.api_key, prompt.model)


@lru_cache(maxsize=MAX_MODELS)
def _refused_by(*model: str) -> dict[tuple[str, Hashable], None]:
    return {}

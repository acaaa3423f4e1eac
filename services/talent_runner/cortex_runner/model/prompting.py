"""The prompt for one model call, fitted to what the model can take."""

import re
from collections.abc import Collection
from functools import lru_cache

from cortex.v1.runner_pb2 import Assignment, Target
from cortex_runner.history.sendable import Reader, Sendable
from cortex_runner.json_text import load
from cortex_runner.limits import Limits
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Message, Prompt, Tool
from cortex_runner.wire.tool_schemas import Unfit, for_any_api
from cortex_runner.wire.traits import parse_traits, split_suffix, thinking_wish

_NO_TOOLS = (
    "You have no tools in this conversation, whatever is said above. Answer from what you are "
    "given, and say so if that is not enough."
)
_ABOUT_A_TOOL = re.compile(r"schema|parameter|propert|declaration", re.IGNORECASE)
_TOOL_INDEX = re.compile(r"\b(?:tools|function_?[dD]eclarations)[.\[]([0-9]+)")


def reader_for(target: Target, limits: Limits) -> Reader:
    traits = parse_traits(target.traits_json)
    return Reader(
        target.provider,
        target.model,
        limits.images,
        limits.max_json_depth,
        sees_images=traits.vision,
        takes_tools=traits.tools,
    )


def build_prompt(
    assignment: Assignment, target: Target, history: Sendable, refused_tools: Collection[str] = ()
) -> tuple[Prompt, list[str]]:
    """The prompt, and what to tell the user of the tools that it lacks."""
    plan, settings = assignment.plan, assignment.plan.settings
    traits = parse_traits(target.traits_json)
    model, suffix = split_suffix(target.model, traits)
    budget = settings.thinking_budget if settings.HasField("thinking_budget") else None
    effort, budget = thinking_wish(suffix, budget)
    most = settings.max_output_tokens
    schema = load(settings.schema_json or "null")
    # A plain message is answered even where JSON cannot be.
    can_do_without = assignment.json_is_inherited and target.api == "offline"
    instructions, tools, notes = plan.instructions, [], []
    if plan.tools and not traits.tools:
        instructions = f"{instructions}\n\n{_NO_TOOLS}".lstrip()
        notes.append(
            f"{target.model} does not support tools, so it answers from the chat and from what "
            "was recalled. To let it search and act, use a model or a server that has tools."
        )
    for spec in plan.tools if traits.tools else ():
        try:
            if spec.name not in refused_tools:
                tools.append(_tool(spec.name, spec.description, spec.parameters_json))
        except Unfit as why:
            notes.append(f"The tool {spec.name!r} is left out, since {why}.")
    prompt = Prompt(
        target=target,
        model=model,
        traits=traits,
        instructions=instructions,
        messages=history.messages,
        tools=tools,
        cache_key=assignment.session_id,
        max_output_tokens=min(most, traits.max_output_tokens or most) or None,
        temperature=settings.temperature if settings.HasField("temperature") else None,
        effort=effort,
        thinking_budget=budget,
        wants_json=(settings.output == "json" or bool(settings.schema_json)) and not can_do_without,
        schema=schema if schema and isinstance(schema, dict) else None,
    )
    return prompt, notes


def plain_prompt(target: Target, instructions: str, question: str) -> Prompt:
    traits = parse_traits(target.traits_json)
    model, _ = split_suffix(target.model, traits)
    return Prompt(target, model, traits, instructions, [Message("user", question)])


def refused_tool(error: ProviderError, prompt: Prompt) -> str:
    """The tool whose schema the provider refused, if the error gives its name or its place."""
    if error.code != "bad_request" or not _ABOUT_A_TOOL.search(error.cause):
        return ""
    names = [tool.name for tool in prompt.tools]
    for name in names:
        if re.search(rf"(function|tool) ['\"`]{re.escape(name)}['\"`]", error.cause):
            return name
    # Gemini gives two, of which the last counts: tools[0].function_declarations[7].
    places = [int(place) for place in _TOOL_INDEX.findall(error.cause.partition("\n")[0])]
    return names[places[-1]] if places and places[-1] < len(names) else ""


@lru_cache(maxsize=1024)
def _tool(name: str, description: str, parameters_json: str) -> Tool:
    try:
        schema = load(parameters_json or "{}")
    except ValueError:
        raise Unfit("its parameters are not JSON") from None
    return Tool(name, description, for_any_api(schema))

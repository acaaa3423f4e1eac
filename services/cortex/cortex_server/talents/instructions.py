"""What a model is told before the conversation, and at the start of each run in it."""

from .prompt_context import PromptContext as PromptContext
from .prompt_context import in_words, list_item
from .talent import BARE, Talent
from .templates import render


def instructions(talent: Talent, shared: str, context: PromptContext, system: str = "") -> str:
    """The shared prompt (or `system`), the runtime context and the talent's body.

    A session keeps this text and providers cache it, so what changes from one run to the next
    belongs in `run_context`.
    """
    if talent.name == BARE:
        return system
    parts = (system or shared, _runtime_context(context), render(talent.body, context))
    return "\n\n".join(part for part in parts if part)


def run_context(context: PromptContext) -> str:
    """The time and what the run is about, for the user's turn."""
    lines = [f"The time is {context.now_in_words}. Today is {context.now:%Y%m%d}."]
    if context.day:
        lines.append(f"Day in focus: {context.day} ({in_words(context.day_in_focus)}).")
    if context.segments:
        start, end = context.time_range
        noun = "Segments" if len(context.segments) > 1 else "Segment"
        lines.append(f"{noun} in focus: {', '.join(context.segments)} ({start} to {end}).")
    if context.stream:
        lines.append(f"Stream in focus: {context.stream}.")
    if context.facet:
        lines.append(f"Facet in focus: {context.facet}.")
    return "\n".join(lines)


def _runtime_context(context: PromptContext) -> str:
    identity = context.identity
    about = [f"Your name is {context.agent_name}."]
    if identity.name or identity.preferred:
        about.append(f"The journal's owner is {identity.name or identity.preferred}.")
    if identity.name and identity.preferred not in ("", identity.name):
        about.append(f"Call the owner {identity.preferred}.")
    generators = "\n".join(
        list_item(talent.name, talent.title, talent.description)
        for talent in context.generators
        if talent.type == "generate" and talent.output and not (talent.disabled or talent.refusal)
    )
    sections = {
        "This journal": " ".join(about),
        "Facets": context.facet_list,
        "Generators, whose outputs are saved in the journal": generators,
    }
    return "\n\n".join(f"## {title}\n\n{text}" for title, text in sections.items() if text)

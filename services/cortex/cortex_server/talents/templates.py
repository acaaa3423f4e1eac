"""The `$names` in a talent's body."""

from string import Template

from .prompt_context import PromptContext, in_words


def render(body: str, context: PromptContext) -> str:
    """Unknown names stay as typed, and a value is never itself a template."""
    if "$" not in body:
        return body
    values = _identity_values(context) | _focus_values(context)
    capitalised = {_capital(name): _capital(value) for name, value in values.items()}
    return Template(body).safe_substitute(capitalised | values)


def _identity_values(context: PromptContext) -> dict[str, str]:
    identity = context.identity
    others = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in (identity.model_extra or {}).items()
        if isinstance(value, str | list)
    }
    return others | {
        "name": identity.name or context.owner,
        "preferred": context.owner,
        "bio": identity.bio,
        "timezone": str(context.now.tzinfo),
        "pronouns_subject": identity.pronouns.subject,
        "pronouns_object": identity.pronouns.object,
        "pronouns_possessive": identity.pronouns.possessive,
        "pronouns_reflexive": identity.pronouns.reflexive,
        "agent_name": context.agent_name,
    }


def _focus_values(context: PromptContext) -> dict[str, str]:
    day = in_words(context.day_in_focus)
    start, end = context.time_range
    source = f"This content is from the journal of {context.owner}"
    daily = f"{source}, and covers {day}."
    return {
        "now": context.now_in_words,
        "facets": context.facet_list,
        "facet": context.facet,
        "day": day,
        "day_YYYYMMDD": f"{context.day_in_focus:%Y%m%d}",
        "stream": context.stream,
        "segment": ", ".join(context.segments),
        "segment_start": start,
        "segment_end": end,
        "segment_preamble": f"{source}, and covers {start} to {end} on {day}." if start else daily,
        "daily_preamble": daily,
    }


def _capital(text: str) -> str:
    """Unlike `str.capitalize`, this leaves "McKay" alone."""
    return text[:1].upper() + text[1:]

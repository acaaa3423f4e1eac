"""The `$names` in a talent's body."""

from string import Template

from .prompt_context import Scene, in_words


def render(body: str, scene: Scene) -> str:
    """Unknown names stay as typed, and a value is never itself a template."""
    if "$" not in body:
        return body
    values = _identity_values(scene) | _focus_values(scene)
    capitalised = {_capital(name): _capital(value) for name, value in values.items()}
    return Template(body).safe_substitute(capitalised | values)


def _identity_values(scene: Scene) -> dict[str, str]:
    identity = scene.identity
    others = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in (identity.model_extra or {}).items()
        if isinstance(value, str | list)
    }
    return others | {
        "name": identity.name or scene.owner,
        "preferred": scene.owner,
        "bio": identity.bio,
        "timezone": str(scene.now.tzinfo),
        "pronouns_subject": identity.pronouns.subject,
        "pronouns_object": identity.pronouns.object,
        "pronouns_possessive": identity.pronouns.possessive,
        "pronouns_reflexive": identity.pronouns.reflexive,
        "agent_name": scene.agent_name,
    }


def _focus_values(scene: Scene) -> dict[str, str]:
    day = in_words(scene.day_in_focus)
    start, end = scene.time_range
    source = f"This content is from the journal of {scene.owner}"
    daily = f"{source}, and covers {day}."
    return {
        "now": scene.now_in_words,
        "facets": scene.facet_list,
        "facet": scene.facet,
        "day": day,
        "day_YYYYMMDD": f"{scene.day_in_focus:%Y%m%d}",
        "stream": scene.stream,
        "segment": ", ".join(scene.segments),
        "segment_start": start,
        "segment_end": end,
        "segment_preamble": f"{source}, and covers {start} to {end} on {day}." if start else daily,
        "daily_preamble": daily,
    }


def _capital(text: str) -> str:
    """Unlike `str.capitalize`, this leaves "McKay" alone."""
    return text[:1].upper() + text[1:]

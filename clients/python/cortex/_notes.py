"""What to tell somebody who gets a run's answer, but not its events."""

from cortex.v1.event_pb2 import Event, Finish

# For one answer. The run's log has the rest.
MOST_NOTES = 50


def note_of(event: Event) -> str:
    """Empty for an event that calls for none."""
    if event.HasField("fallback"):
        change = event.fallback
        return (
            f"{change.original_provider} failed, so {change.backup_provider} takes over: "
            f"{change.error}"
        )
    return truncation_note(event.finish) or event.info.message


def truncation_note(finish: Finish, setting: str = "max_output_tokens") -> str:
    if finish.finish_reason != "max_tokens":
        return ""
    if finish.finish_detail:
        return f"The answer was truncated, as {finish.finish_detail}."
    return f"The answer was truncated by the token limit. Raise {setting}."


def waiting_note(event: Event) -> str:
    """For an `approval_requested` that has had no answer."""
    call = event.approval_requested
    return (
        f"A call of {call.tool} waits for approval. "
        f"To allow it (or add --deny): cortex approve {event.use_id} {call.call_id}"
    )


def keep_note(notes: list[str], event: Event) -> None:
    if (note := note_of(event)) and note not in notes:
        # The last place goes to the latest, which may say that the answer was cut.
        notes[MOST_NOTES - 1 :] = [note]

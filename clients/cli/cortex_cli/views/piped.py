"""A run for a script: the answer on stdout, everything else on stderr."""

from cortex import Event
from cortex_cli import output
from cortex_cli.views import narration


class PipedView:
    """Holds the answer until the end: streamed text may prove to be commentary, or be replaced."""

    def __init__(self, *, brief: bool = False) -> None:
        self._narrator = narration.Narrator(brief=brief)

    def show(self, event: Event) -> None:
        self._narrator.observe(event)
        if event.finish.handoff.use_id:  # Only the last run of a chain has the answer.
            output.note(event.finish.result)
        elif event.finish.result:
            output.print_exact(event.finish.result)
        for line in filter(None, [*self._narrator.remarks(event), *self._progress(event)]):
            output.note(line)

    def close(self) -> None:
        """Every line is whole already."""

    def _progress(self, event: Event) -> list[str]:
        match event.WhichOneof("kind"):
            case "thinking":
                return [f"thinking: {event.thinking.summary}"]
            case "turn" if event.turn.tool_calls:
                return [event.turn.text]
            case "tool_start":
                return [f"{narration.call_label(event.tool_start)} running"]
            case "tool_end":
                return [self._narrator.tool_outcome(event)]
            case "finish":
                return [self._narrator.footer(event)]
            case "error":
                footer = self._narrator.footer(event)
                return [event.error.partial_text, footer, narration.failure(event)]
            case _:
                return []

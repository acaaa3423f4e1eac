"""A run as the lines of its log."""

from cortex import Event, lines
from cortex_cli import output


class JournalLinesView:
    def show(self, event: Event) -> None:
        if event.WhichOneof("kind") not in ("delta", None):
            output.print_json_text(lines.to_line(event).decode())

    def close(self) -> None:
        """Every line is whole already."""

"""A run for a person: text as it streams, and a spinner for each running tool."""

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from cortex import Event
from cortex_cli import output
from cortex_cli.views import narration


class TerminalView:
    """Text is only ever appended, so an answer of any length scrolls and can be copied."""

    def __init__(self, *, brief: bool = False) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False)
        self._narrator = narration.Narrator(brief=brief)
        self._running: dict[str, Spinner] = {}
        self._spinners: Live | None = None
        self._streamed = ""  # What is on screen of the turn being written.
        self._answer = ""  # The finished turns since the last tool call.
        self._said: list[str] = []  # Every finished turn of the run.
        self._mid_line = False

    def show(self, event: Event) -> None:
        self._narrator.observe(event)
        self._hide_spinners()
        match event.WhichOneof("kind"):
            case "request":
                self._streamed, self._answer, self._said = "", "", []
            case "delta" if event.delta.replace:
                self._catch_up(event.delta.text)
            case "delta":
                self._write(event.delta.text)
            case "turn" if event.turn.role == "assistant":
                self._catch_up(event.turn.text)
                self._answer = "" if event.turn.tool_calls else self._answer + self._streamed
                self._said.append(self._streamed)
                self._streamed = ""
                self._end_line()
            case "thinking":
                self._line(event.thinking.summary.strip(), "dim italic")
            case "tool_start":
                label = Text(f"{narration.call_label(event.tool_start)} running")
                self._running[event.tool_start.call_id] = Spinner("dots", label, style="cyan")
            case "tool_end":
                self._running.pop(event.tool_end.call_id, None)
                mark, style = ("✗", "red") if event.tool_end.is_error else ("✓", "green")
                self._line(f"{mark} {self._narrator.tool_outcome(event)}", style)
            case "finish":
                self._conclude(event.finish.result)
            case "error":
                self._conclude(event.error.partial_text)
        for remark in self._narrator.remarks(event):
            self._line(remark, "dim")
        if event.HasField("finish") or event.HasField("error"):
            self._line(self._narrator.footer(event), "dim")
        if event.HasField("error"):
            output.note(narration.failure(event))
        self._show_spinners()

    def close(self) -> None:
        self._hide_spinners()
        self._end_line()

    def _catch_up(self, text: str) -> None:
        """Make `text` the current turn's. After a reconnect, only its tail is new."""
        if not text.startswith(self._streamed):
            self._line("(the text above was withdrawn)", "dim")
            self._streamed = ""
        self._write(text[len(self._streamed) :])

    def _conclude(self, text: str) -> None:
        """A result that no turn carried, such as a reused output file, has yet to be shown."""
        self._running.clear()
        shown = [self._answer + self._streamed, "\n\n".join(filter(None, self._said))]
        if not any(text.strip() in part for part in shown):
            self._catch_up(text)

    def _write(self, text: str) -> None:
        self._streamed += text
        if shown := output.printable(text):
            print(shown, end="", flush=True)
            self._mid_line = not shown.endswith("\n")

    def _line(self, text: str, style: str) -> None:
        self._end_line()
        self._console.print(Text(output.printable(text), style), soft_wrap=True)

    def _end_line(self) -> None:
        if self._mid_line:
            print(flush=True)
            self._mid_line = False

    def _show_spinners(self) -> None:
        if self._running:
            self._end_line()
            spinners = Group(*self._running.values())
            self._spinners = Live(spinners, console=self._console, transient=True)
            self._spinners.start(refresh=True)

    def _hide_spinners(self) -> None:
        if self._spinners:
            self._spinners.stop()
            self._spinners = None

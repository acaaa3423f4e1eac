"""`cortex think`."""

from typing import TYPE_CHECKING, Annotated

import typer

from cortex_cli import output
from cortex_cli.failures import FAILED
from cortex_cli.options import Address, Journal, Json, Talents, gather

if TYPE_CHECKING:
    from cortex import ThinkEvent
    from cortex.v1.schedule_pb2 import ThinkStep, ThinkSummary

_UNDER_STEP = " " * 13


def think(
    context: typer.Context,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day. Default: yesterday.")
    ] = None,
    day_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day of a range.")
    ] = None,
    day_to: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its last day. Default: yesterday.")
    ] = None,
    segment: Annotated[
        str | None, typer.Option(metavar="HHMMSS_LEN", help="Only this segment of the day.")
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this stream's segments.")
    ] = None,
    name: Annotated[
        list[str] | None, typer.Option(metavar="TALENT", help="Only this talent. Repeatable.")
    ] = None,
    provider: Annotated[str | None, typer.Option(metavar="NAME", help="For every run.")] = None,
    model: Annotated[str | None, typer.Option(metavar="ID", help="For every run.")] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Redo what has been done.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would run.")] = False,
    journal: Journal = None,
    address: Address = None,
    as_json: Json = False,
    talents: Talents = None,
) -> None:
    """Run a day's scheduled talents. Running it again does only what is missing."""
    from cortex_cli.connection import connect

    options = gather(context, journal, address, as_json, talents)
    is_done = False
    with connect(options) as client:
        for event in client.think(
            day,
            day_from=day_from,
            day_to=day_to,
            segment=segment,
            stream=stream,
            names=name,
            provider=provider,
            model=model,
            refresh=refresh,
            dry_run=dry_run,
        ):
            _print_record(event) if options.as_json else _show(event)
            if event.HasField("summary"):
                is_done = not (event.summary.failed or event.summary.waiting)
    raise typer.Exit(0 if is_done else FAILED)


def _print_record(event: "ThinkEvent") -> None:
    from cortex_cli.records import to_record

    if kind := event.WhichOneof("kind"):
        output.print_json({"event": kind, **to_record(getattr(event, kind))})


def _show(event: "ThinkEvent") -> None:
    match event.WhichOneof("kind"):
        case "group":
            group = event.group
            scope = "segments" if group.scope == "segment" else "whole day"
            steps = f"{group.steps:,} step{'s' * (group.steps != 1)}"
            output.say(f"{group.day}, {scope}, priority {group.priority}: {steps}")
        case "step" if event.step.warning or event.step.status not in ("running", "reused"):
            output.say(_step_line(event.step))
            for note in event.step.notes:
                output.note(f"{_UNDER_STEP}{output.one_line(note, 500)}")
            if event.step.warning:
                output.say(f"{_UNDER_STEP}warning: {event.step.warning}")
        case "warning":
            output.note(f"warning: {event.warning.message}")
        case "summary":
            output.say(_summary_line(event.summary))
            if event.summary.reused:
                output.note(
                    "What is done stays as it is, even if its input has grown. See --refresh."
                )


def _step_line(step: "ThinkStep") -> str:
    place = "/".join(filter(None, [step.stream, step.segment]))
    what = " ".join(filter(None, [step.name, place, step.facet and f"[{step.facet}]"]))
    detail = step.skipped or step.output_path
    if step.status == "waiting":
        detail = f"answer it with `cortex approve {step.use_id}`"
    elif step.error:
        detail = output.one_line(step.error, 500) + (f" (run {step.use_id})" * bool(step.use_id))
    return f"  {step.status:<9}  {what}" + (f": {detail}" if detail else "")


def _summary_line(summary: "ThinkSummary") -> str:
    counts = {
        "to run": summary.planned,
        "completed": summary.completed,
        "already done": summary.reused,
        "skipped": summary.skipped,
        "waiting for approval": summary.waiting,
        "failed": summary.failed,
    }
    parts = ", ".join(f"{count:,} {label}" for label, count in counts.items() if count)
    cut = f" {summary.truncated:,} cut at the token limit." if summary.truncated else ""
    return f"{parts or 'Nothing to do'}.{cut}"

"""How a run ended, for callers that do not want its events."""

import json
import logging
import warnings
from collections.abc import Mapping
from typing import Any

import grpc

from cortex import lines
from cortex._errors import CortexError
from cortex._messages import RequestFields, run_request
from cortex._notes import keep_note, note_of, truncation_note, waiting_note
from cortex.v1.cortex_pb2 import RunInfo
from cortex.v1.event_pb2 import Error, Event
from cortex.v1.request_pb2 import Request

Schema = Mapping[str, Any] | str

log = logging.getLogger("cortex")


class Outcome:
    """Keeps a run's request and its ending, and logs what the caller should know of the rest."""

    def __init__(self, index: int | None = None) -> None:
        """`index` is the request's place in a batch."""
        self._index = index
        self.notes: list[str] = []
        self.request = Request()
        self.ending = Event(error=Error(error="The run has no ending.", code="interrupted"))

    def needs_whole(self, event: Event) -> bool:
        """Whether the event is one to keep, but was cut to fit a message."""
        return event.HasField("full") and lines.kind_of(event) in ("request", *lines.TERMINAL)

    def observe(self, event: Event) -> None:
        if note := note_of(event):
            self._log(event, note)
            keep_note(self.notes, event)
        if event.HasField("request"):
            self.request = event.request
        elif lines.kind_of(event) in lines.TERMINAL:
            self.ending = event

    def observe_wait(self, event: Event, run: RunInfo) -> None:
        """An `approval_requested`, which in a replay may have been answered long ago."""
        if event.approval_requested.call_id in run.waiting_call_ids:
            self._log(event, waiting_note(event))

    def observe_line(self, line: bytes) -> None:
        self.observe(lines.from_dict(json.loads(line)))

    def text(self) -> str:
        ending = self.ending
        if ending.HasField("error"):
            raise CortexError(
                ending.error.error,
                grpc.StatusCode.ABORTED,
                use_id=ending.use_id,
                error_code=ending.error.code,
            )
        if note := truncation_note(ending.finish):
            warnings.warn(note, stacklevel=3)
        return ending.finish.result

    def _log(self, event: Event, note: str) -> None:
        facts = {"use_id": event.use_id, "index": self._index, "note": note, "run_event": event}
        # By default a record goes to stderr, where text from a tool must not steer a terminal.
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in note)
        log.warning("Run %s: %s", event.use_id, shown, extra=facts)


def generate_request(prompt: str, schema: Schema | None, fields: RequestFields) -> Request:
    fields = fields | {"name": fields.get("name") or "generate"}
    if schema is not None:
        try:
            text = schema if isinstance(schema, str) else json.dumps(dict(schema), allow_nan=False)
        except (TypeError, ValueError) as error:
            raise CortexError(
                f"schema: give a JSON Schema as a dict or as JSON text ({error}).",
                grpc.StatusCode.INVALID_ARGUMENT,
            ) from None
        fields["schema_json"] = text
    return run_request(prompt, fields)

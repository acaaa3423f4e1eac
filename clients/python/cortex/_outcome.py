"""How a run ended, for callers that do not want its events."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import grpc

from cortex import lines
from cortex._errors import CortexError
from cortex._messages import RequestFields, run_request
from cortex.v1.event_pb2 import Error, Event
from cortex.v1.request_pb2 import Request

Schema = Mapping[str, Any] | str


class Outcome:
    """Keeps a run's request and its ending, and lets the other events go."""

    def __init__(self) -> None:
        self.request = Request()
        self.ending = Event(error=Error(error="The run has no ending.", code="interrupted"))

    def needs_whole(self, event: Event) -> bool:
        """Whether the event is one to keep, but was cut to fit a message."""
        return event.HasField("full") and lines.kind_of(event) in ("request", *lines.TERMINAL)

    def observe(self, event: Event) -> None:
        if event.HasField("request"):
            self.request = event.request
        elif lines.kind_of(event) in lines.TERMINAL:
            self.ending = event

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
        if ending.finish.finish_reason == "max_tokens":
            message = "The answer was truncated by the token limit. Raise max_output_tokens."
            warnings.warn(message, stacklevel=3)
        return ending.finish.result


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

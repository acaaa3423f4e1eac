"""The rules of a batch. It keeps no state of its own: Cortex knows a run by its `request_id`."""

import hashlib
import itertools
import json
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import grpc
from google.protobuf.json_format import MessageToDict

from cortex._errors import CortexError
from cortex._messages import build
from cortex._outcome import Outcome
from cortex.v1.event_pb2 import Usage
from cortex.v1.request_pb2 import Request

BatchRequest = str | Request | Mapping[str, Any]

# How many results may wait behind a slow run before no more runs are started.
LOOKAHEAD = 1000
# The metadata key that tells the runs that this pass started from those that it found.
PASS = "cortex.batch_pass"
_SECRET_NAME = re.compile("KEY|TOKEN|SECRET|PASSWORD", re.IGNORECASE)
# Any other code is trouble with the mesh, which every later request would meet too.
_REFUSALS = frozenset(
    {
        grpc.StatusCode.INVALID_ARGUMENT,
        grpc.StatusCode.NOT_FOUND,
        grpc.StatusCode.FAILED_PRECONDITION,
        grpc.StatusCode.RESOURCE_EXHAUSTED,
    }
)


@dataclass(frozen=True, kw_only=True)
class BatchResult:
    """What came of one request of a batch."""

    # The request's position, from 0.
    index: int
    # "completed" or "error".
    status: str
    # Empty if the request was refused.
    use_id: str = ""
    result: str = ""
    finish_reason: str = ""
    skipped: str = ""
    output_path: str = ""
    error: str = ""
    error_code: str = ""
    usage: Usage = field(default_factory=Usage)
    # An earlier pass started the run.
    reused: bool = False
    # The request's own.
    metadata: Mapping[str, str] = field(default_factory=dict)
    # What the run said besides its answer, such as that the token limit cut it.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Item:
    """One request. Its attempts have the same ids in every pass."""

    index: int
    request: Request
    key: str
    pass_id: str
    refusal: CortexError | None = None

    def attempts(self) -> Iterator[Request]:
        """Send each in turn, until `result` gives one."""
        if self.refusal:
            raise self.refusal
        for number in itertools.count(1):
            attempt = Request()
            attempt.CopyFrom(self.request)
            attempt.metadata[PASS] = self.pass_id
            if number > 1 or not attempt.request_id:
                attempt.request_id = f"batch:{self.key}:{number}"
            yield attempt

    def result(self, outcome: Outcome) -> BatchResult | None:
        """None for an earlier pass's failure, which calls for another attempt."""
        ending = outcome.ending
        failed = ending.HasField("error")
        reused = outcome.request.metadata.get(PASS) != self.pass_id
        if failed and reused:
            return None
        return BatchResult(
            index=self.index,
            status="error" if failed else "completed",
            use_id=ending.use_id,
            result=ending.finish.result,
            finish_reason=ending.finish.finish_reason,
            skipped=ending.finish.skipped,
            output_path=ending.finish.output_path,
            error=ending.error.error,
            error_code=ending.error.code,
            usage=ending.error.usage if failed else ending.finish.usage,
            reused=reused,
            notes=tuple(outcome.notes),
            metadata=dict(self.request.metadata),
        )

    def refused(self, error: CortexError) -> BatchResult:
        """Raises `error` again unless this request alone is at fault."""
        if error.code not in _REFUSALS:
            raise error
        return BatchResult(
            index=self.index,
            status="error",
            error=error.message,
            error_code=error.code.name.lower(),
            metadata=dict(self.request.metadata),
        )


def items(requests: Iterable[BatchRequest], concurrency: int, label: str) -> Iterator[Item]:
    if concurrency < 1:
        raise CortexError("concurrency: must be 1 or more.", grpc.StatusCode.INVALID_ARGUMENT)
    if isinstance(requests, str | Mapping):
        raise CortexError("requests: give a list of them.", grpc.StatusCode.INVALID_ARGUMENT)
    pass_id = uuid.uuid4().hex
    seen: Counter[str] = Counter()
    for index, given in enumerate(requests):
        try:
            request = _request(given)
        except CortexError as refusal:
            yield Item(index, Request(), "", pass_id, refusal)
            continue
        digest = _digest(request, label)
        seen[digest] += 1
        if label:
            # Else the line's own id, or an output file, would bring an old answer back.
            request.ClearField("request_id")
            request.refresh = request.refresh or not request.HasField("refresh")
        yield Item(index, request, f"{digest}-{seen[digest]}", pass_id)


def _request(given: object) -> Request:
    if isinstance(given, Request):
        return Request.FromString(given.SerializeToString())
    if isinstance(given, Mapping):
        return build(Request, **{str(name): value for name, value in given.items()})
    if isinstance(given, str):
        return build(Request, prompt=given)
    raise CortexError(
        f"A request is a prompt, a dict or a Request, not {type(given).__name__}.",
        grpc.StatusCode.INVALID_ARGUMENT,
    )


def _digest(request: Request, label: str) -> str:
    """Changing how this is made would run every finished batch again."""
    content = MessageToDict(request, preserving_proto_field_name=True)
    # A new key is not new work, and an id must not help anyone to guess a secret.
    content["env"] = {k: v for k, v in request.env.items() if not _SECRET_NAME.search(k)}
    if request.day.strip().lower() in ("today", "yesterday"):
        content["asked_on"] = date.today().isoformat()
    return hashlib.sha256(json.dumps([label, content], sort_keys=True).encode()).hexdigest()[:32]

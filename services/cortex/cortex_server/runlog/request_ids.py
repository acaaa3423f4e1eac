"""The `request_id`s that Cortex gives its own runs. It treats such runs differently."""

from cortex.v1.request_pb2 import Request
from cortex_common.errors import InvalidInput

# This and the parent's id, so that a crash cannot spawn a handoff twice.
HANDOFF = "handoff:"
# This, the work and the attempt, so that scheduled work is done once.
THINK = "think:"
# In the `metadata` of work that a schedule began, rather than a person with `cortex think`.
ON_TIMETABLE = "cortex.timetable"


def is_handoff(request: Request) -> bool:
    return request.request_id.startswith(HANDOFF)


def refuse_own(request_id: str) -> None:
    for prefix in (HANDOFF, THINK):
        if request_id.startswith(prefix):
            raise InvalidInput(
                f"request_id: ids that start with {prefix!r} are Cortex's own. Choose another."
            )

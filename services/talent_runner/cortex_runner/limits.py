"""An assignment's limits, with a default for each that Cortex left unset."""

from dataclasses import dataclass
from typing import Self

from cortex.v1.runner_pb2 import Assignment
from cortex_common.images import ImageLimit


@dataclass(frozen=True)
class Limits:
    seconds_left: float
    tool_seconds: float
    silence_seconds: float
    max_result_bytes: int
    max_json_depth: int
    images: ImageLimit

    @classmethod
    def of(cls, assignment: Assignment) -> Self:
        return cls(
            assignment.seconds_left or 600,
            assignment.tool_seconds or 120,
            assignment.silence_seconds or 300,
            assignment.max_result_bytes or 256 * 1024,
            assignment.max_json_depth or 64,
            ImageLimit(assignment.max_images or 8, assignment.max_image_bytes or 12 * 2**20),
        )

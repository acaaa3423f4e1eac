"""Times as they are stored: microseconds since 1970."""

import time

from google.protobuf.timestamp_pb2 import Timestamp

from cortex_common.errors import InvalidInput

_YEARS_1_TO_9999 = range(-62_135_596_800, 253_402_300_800)


def now() -> int:
    return time.time_ns() // 1000


def from_timestamp(field: str, value: Timestamp) -> int:
    if value.seconds not in _YEARS_1_TO_9999 or not 0 <= value.nanos < 10**9:
        raise InvalidInput(
            f"{field} is not a time in the years 1 to 9999. Its `seconds` count from 1970, "
            "and are not milliseconds; its `nanos` run from 0 to 999,999,999."
        )
    return value.seconds * 10**6 + value.nanos // 1000


def to_timestamp(microseconds: int) -> Timestamp:
    seconds, rest = divmod(microseconds, 10**6)
    return Timestamp(seconds=seconds, nanos=rest * 1000)

"""An error on its way to the caller, and the one table from gRPC's codes to HTTP's."""

from collections.abc import Mapping, Sequence
from typing import Any

from starlette.responses import JSONResponse

HTTP_STATUS = {
    "CANCELLED": 499,
    "INVALID_ARGUMENT": 400,
    "OUT_OF_RANGE": 400,
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "ALREADY_EXISTS": 409,
    "ABORTED": 409,
    "FAILED_PRECONDITION": 409,
    "RESOURCE_EXHAUSTED": 429,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}


class Refusal(Exception):
    """`code` is the name of a gRPC status code. `status` is for what only HTTP can say."""

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.code = code
        # It may quote the caller, whose JSON can hold half of a surrogate pair.
        self.detail = detail.encode(errors="replace").decode()
        self.status = status or HTTP_STATUS.get(code, 500)

    def response(self, auth_mode: str) -> JSONResponse:
        body = {"detail": self.detail, "code": self.code}
        if self.status == 401:
            return JSONResponse(body | {"auth": auth_mode}, 401, {"WWW-Authenticate": "Bearer"})
        return JSONResponse(body, self.status)


def describe_faults(faults: Sequence[Mapping[str, Any]]) -> str:
    """pydantic's errors, as sentences."""
    if any(isinstance(fault.get("input"), bytes) for fault in faults):
        return "Send JSON, with the header Content-Type: application/json."
    return " ".join(f"{'.'.join(map(str, f['loc']))}: {f['msg']}." for f in faults[:5])

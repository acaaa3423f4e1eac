"""One error for every way that a provider fails, and the advice that goes with each."""

import json
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

from cortex.v1.runner_pb2 import Target

LONGEST_CAUSE = 600
RETRYABLE = frozenset({"rate_limit", "overloaded", "connection", "silence", "bad_response"})
# Faults of the provider or the account. A fault of the request would only follow it to the backup.
FOR_BACKUP = RETRYABLE | {"auth", "quota", "model_not_found"}
FIXES = {
    "auth": "Check the key in {key}.",
    "quota": "Check the plan and billing of the account behind {key}.",
    "rate_limit": "Wait and try again, or start fewer runs at once.",
    "overloaded": "Try again in a while, or use another provider.",
    "model_not_found": "Check the model's name and the base URL.",
    "context_overflow": "Send less, start a new session, or use a model with a larger window.",
    "bad_request": "Check the model's name and the run's settings.",
    "bad_url": "Write it whole, such as http://127.0.0.1:11434.",
    "bad_traits": "Correct the model's traits in journal.json.",
    "connection": "Check the network and the base URL, and that the server is running.",
    "silence": "Try again, or raise the limit on a provider's silence.",
    "bad_response": "Try again. If it persists, check that the base URL serves this API.",
    "unsupported": "Use another provider.",
    "unknown_api": "Run the same version of Cortex and the talent runner.",
}
# Errors inside a 200 have no status, only a type or a code, which differs by provider.
STATUS_OF_WORD = {
    "invalid_request": 400,
    "invalid_prompt": 400,
    "invalid_image": 400,
    "authentication": 401,
    "permission": 403,
    "not_found": 404,
    "request_too_large": 413,
    "rate_limit": 429,
}
CODE_OF_STATUS = {
    401: "auth",
    402: "quota",
    403: "auth",
    404: "model_not_found",
    408: "connection",
    409: "overloaded",
    413: "context_overflow",
    429: "rate_limit",
}
OVERFLOW = re.compile(
    r"context[ _](window|length|size)|prompt is too long|input token count.*exceeds", re.IGNORECASE
)
BAD_KEY = re.compile(r"API key (not valid|expired)|API_KEY_INVALID|invalid_api_key")
# Gemini words a limit by the minute and one by the day alike. Only the quota's id tells them apart.
NO_CREDIT = re.compile(
    r"insufficient_quota|billing_error|credit balance is too low|reached your specified API usage"
    r'|"quotaId": "[^"]*PerDay|Quota exceeded for metric: \S+ limit: 0\b'
)
# OpenAI's 429 for one request that is larger than the whole allowance, so no wait would help.
NEVER_FITS = "Request too large for"


class ProviderError(Exception):
    """A model call failed. `code` is a key of FIXES; `retry_after` is in seconds."""

    def __init__(self, code: str, cause: str, retry_after: float | None = None) -> None:
        super().__init__(cause)
        self.code = code
        self.cause = cause
        self.retry_after = retry_after

    @property
    def retryable(self) -> bool:
        return self.code in RETRYABLE

    @property
    def calls_for_backup(self) -> bool:
        return self.code in FOR_BACKUP

    def headline(self, target: Target) -> str:
        """Name the provider, the model and the cause."""
        cause = " ".join(self.cause.split()).rstrip(".")
        if len(cause) > LONGEST_CAUSE:
            # Cut between words: half of an echoed key would no longer be recognised as a secret.
            cause = cause[:LONGEST_CAUSE].rpartition(" ")[0] + " [cut]"
        return f"Provider {target.provider} (model {target.model}) failed: {cause}."

    def explain(self, target: Target) -> str:
        """The headline and the fix."""
        fix = FIXES[self.code].format(key=target.key_variable or "the provider's settings")
        wait = f" It asks for a wait of {self.retry_after:g} s." if self.retry_after else ""
        return f"{self.headline(target)}{wait} {fix}"


def refusal(
    body: Any, status: int | None = None, headers: Mapping[str, str] | None = None
) -> ProviderError:
    """Classify an error body in any provider's shape. `status` is None inside a 200."""
    error = body.get("error") or body if isinstance(body, dict) else body
    if not isinstance(error, dict):
        error = {"message": error}
    message = str(error.get("message") or error.get("detail") or error.get("code") or "no details")
    if error.get("param") and str(error["param"]) not in message:
        message += f" (parameter {error['param']})"
    cause = f"HTTP {status}: {message}" if status else message
    code = _code(status or _implied_status(error), json.dumps(error, default=str))
    return ProviderError(code, cause, _retry_after(error, headers or {}))


def unreachable(error: BaseException) -> ProviderError:
    """Describe a broken connection by its first cause, as the SDKs' own words say little."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    return ProviderError("connection", f"the connection failed: {str(error) or repr(error)}")


def unfinished() -> ProviderError:
    return ProviderError("bad_response", "the stream ended before the answer was complete")


def _implied_status(error: dict[str, Any]) -> int:
    if isinstance(error.get("code"), int) and 400 <= error["code"] < 600:
        return int(error["code"])
    words = f"{error.get('type')} {error.get('code')}"
    return next((status for word, status in STATUS_OF_WORD.items() if word in words), 500)


def _code(status: int, text: str) -> str:
    if NO_CREDIT.search(text):
        return "quota"
    if BAD_KEY.search(text):
        return "auth"
    if NEVER_FITS in text:
        return "context_overflow"
    if status in CODE_OF_STATUS:
        return CODE_OF_STATUS[status]
    if OVERFLOW.search(text):
        return "context_overflow"
    if "error parsing tool call" in text:
        # Ollama reports its model's bad generation as a server error.
        return "bad_response"
    return "overloaded" if status >= 500 else "bad_request"


def _retry_after(error: dict[str, Any], headers: Mapping[str, str]) -> float | None:
    if (milliseconds := _seconds(headers.get("retry-after-ms", ""))) is not None:
        return milliseconds / 1000
    if "retry-after" in headers:
        return _seconds(headers["retry-after"])
    details = error.get("details")
    for detail in details if isinstance(details, list) else ():
        if isinstance(detail, dict) and "retryDelay" in detail:
            return _seconds(str(detail["retryDelay"]).removesuffix("s"))
    return None


def _seconds(text: str) -> float | None:
    """Read a number of seconds or an HTTP date."""
    try:
        seconds = float(text)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
        except (TypeError, ValueError):
            return None
    return max(seconds, 0) if math.isfinite(seconds) else None

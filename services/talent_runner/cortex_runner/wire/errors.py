"""One error for every way that a provider fails, and the advice that goes with each."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

from cortex.v1.runner_pb2 import Target
from cortex_runner.wire import wordings

LONGEST_CAUSE = 600
_DEEPEST_WRAPPING = 5
# Searching more of a message would hold up every other run.
_LONGEST_MESSAGE = 4000
RETRYABLE = frozenset({"rate_limit", "overloaded", "connection", "silence", "bad_response"})
# Faults of the provider or the account. A fault of the request would only follow it to the backup.
FOR_BACKUP = RETRYABLE | {"auth", "quota", "model_not_found"}
LARGER_WINDOW = (
    "For a larger window, set the model's context_window in providers.traits on Ollama, restart "
    "another local server with a larger context, or use another model."
)
FIXES = {
    "auth": "Check the key in {key}.",
    "quota": "Check the plan and billing of the account behind {key}.",
    "rate_limit": "Wait and try again, or start fewer runs at once.",
    "overloaded": "Try again in a while, or use another provider.",
    "model_not_found": "Check the model's name and the base URL.",
    "context_overflow": f"Send less, or give the talent fewer tools. {LARGER_WINDOW}",
    "content_filter": "Reword the prompt, or use another model.",
    "bad_request": "Check the model's name and the run's settings.",
    "bad_url": "Write it whole, such as http://127.0.0.1:11434.",
    "bad_traits": "Correct the model's traits in journal.json.",
    "connection": "Check the network and the base URL, and that the server is running.",
    "silence": "Try again, or raise CORTEX_SILENCE_TIMEOUT_SECONDS. If the server takes one "
    "request at a time, set its providers.concurrency to 1 in journal.json.",
    "bad_response": "Try again. If it persists, check that the base URL serves this API.",
    "unsupported": "Use another provider.",
    "unknown_api": "Run the same version of Cortex and the talent runner.",
}
SEEING_MODEL = "Send the message without the image, or use a model that can see."
_OTHER_MODEL = (
    "The plan behind {key} does not include this model. Turn on billing, or choose another: "
    "--tier 3 for one run, or providers.models in journal.json for all."
)
# The providers' own codes, which count for more than a status or any words.
CODE_OF_CODE = {
    re.compile(names): code
    for code, names in {
        "quota": r"insufficient_quota|billing_\w+|credit_balance_exhausted|\w+_billing_unavailable"
        r"|\w*(spend|usage)_limit_(reached|exceeded)|budget_exceeded",
        "auth": r"invalid_api_key|organization_on_hold|account_deactivated",
        "content_filter": r"content_filter|invalid_prompt|\w+_policy(_violation)?"
        r"|data_inspection_failed|moderation_blocked",
        "context_overflow": r"context_length_exceeded|exceed_context_size_error|request_too_large"
        r"|model_max_prompt_tokens_exceeded",
        # Groq's, for a call that its model wrote badly.
        "bad_response": r"tool_use_failed",
    }.items()
}
# Errors inside a 200 have no status, only a type or a code, which differs by provider.
STATUS_OF_WORD = {
    "invalid_": 400,
    "image_": 400,
    "data_residency": 400,
    "authentication": 401,
    "permission": 403,
    "not_found": 404,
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


class ProviderError(Exception):
    """A model call failed. `code` is a key of FIXES; `retry_after` is in seconds."""

    def __init__(
        self, code: str, cause: str, retry_after: float | None = None, *, fix: str = ""
    ) -> None:
        super().__init__(cause)
        self.code = code
        self.cause = cause
        self.retry_after = retry_after
        self.fix = fix
        self.retryable = code in RETRYABLE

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
        key = target.key_variable or "the provider's settings"
        fix = (self.fix or FIXES[self.code]).replace("{key}", key)
        wait = f" It asks for a wait of {self.retry_after:g} s." if self.retry_after else ""
        return f"{self.headline(target)}{wait} {fix}"


def refusal(
    body: Any, status: int | None = None, headers: Mapping[str, str] | None = None
) -> ProviderError:
    """Classify an error body in any provider's shape. `status` is None inside a 200."""
    layers, headers = _layers(body), headers or {}
    message = next(filter(None, map(_message, reversed(layers))), "no details")
    code = _code(status or _implied_status(layers), layers, message)
    waits = (_retry_after(layer, headers) for layer in layers)
    error = ProviderError(
        code,
        f"HTTP {status}: {message}" if status else message,
        next((wait for wait in waits if wait is not None), None),
    )
    if code == "unsupported" and wordings.NO_IMAGES.search(message):
        error.fix = SEEING_MODEL
    elif code == "unsupported" and wordings.NO_MEMORY.search(message):
        error.fix = "Use a smaller model, or lower its context_window in providers.traits."
    elif wordings.NOT_IN_PLAN.search(message):
        error.fix, error.retry_after = _OTHER_MODEL, None
    if (advice := headers.get("x-should-retry")) in ("true", "false"):
        error.retryable = advice == "true"
    return error


def unreachable(error: BaseException) -> ProviderError:
    """Describe a broken connection by its first cause, as the SDKs' own words say little."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    return ProviderError("connection", f"the connection failed: {str(error) or repr(error)}")


def unfinished() -> ProviderError:
    return ProviderError("bad_response", "the stream ended before the answer was complete")


def _layers(body: Any) -> list[dict[str, Any]]:
    """The error, and then each that it wraps: a proxy passes on its upstream's as text."""
    layers: list[dict[str, Any]] = []
    while len(layers) < _DEEPEST_WRAPPING:
        body = _parsed(body)
        body = body[0] if isinstance(body, list) and body else body
        if not isinstance(body, dict):
            return [*layers, {"message": body}]
        layers.append(body)
        metadata = body.get("metadata")
        inner = body.get("error") or (isinstance(metadata, dict) and metadata.get("raw"))
        said = _parsed(body.get("message") or body.get("detail"))
        if isinstance(inner, str) and isinstance(said, str) and body.get("error"):
            # Beside a message, this is only the status in words.
            break
        if not (body := inner or (isinstance(said, dict | list) and said)):
            break
    return layers


def _parsed(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value


def _message(error: dict[str, Any]) -> str:
    said = error.get("message") or error.get("detail") or error.get("msg") or error.get("code")
    # llama-server quotes a stretch of the template before it gives the cause.
    message = str(said or "")
    message = message[max(0, message.rfind("Jinja Exception")) :][:_LONGEST_MESSAGE]
    where = error.get("param") or error.get("loc")
    where = ".".join(map(str, where)) if isinstance(where, list) else str(where or "")
    return f"{message} (parameter {where})" if message and where not in message else message


def _own_codes(layers: Sequence[dict[str, Any]]) -> list[str]:
    """The innermost first."""
    found = []
    for error in reversed(layers):
        details = error.get("details")
        found += [details.get("error_code")] if isinstance(details, dict) else []
        found += [error.get("code"), error.get("type")]
    return [code for code in found if isinstance(code, str)]


def _implied_status(layers: Sequence[dict[str, Any]]) -> int:
    for error in layers:
        if isinstance(error.get("code"), int) and 400 <= error["code"] < 600:
            return int(error["code"])
    words = " ".join(_own_codes(layers))
    return next((status for word, status in STATUS_OF_WORD.items() if word in words), 500)


def _code(status: int, layers: Sequence[dict[str, Any]], message: str) -> str:
    if wordings.NEVER_FITS.search(message):
        return "context_overflow"
    if wordings.OUTPUT_TOO_LARGE.search(message):
        return "bad_request"
    for own in _own_codes(layers):
        for names, code in CODE_OF_CODE.items():
            if names.fullmatch(own):
                return code
    # Not the rest of the body, which may quote the user's own words.
    whole = json.dumps([message, *(error.get("details") for error in layers)], default=str)
    if wordings.NO_CREDIT.search(whole):
        return "quota"
    # Only now, since some give this code to an exhausted quota too.
    if "rate_limit_exceeded" in _own_codes(layers):
        return "rate_limit"
    if status in (401, 402, 408, 409, 413, 429):
        return CODE_OF_STATUS[status]
    # The other statuses are used loosely: llama-server refuses an image with a 500, and OpenRouter
    # with a 404.
    for words, text, code in (
        (wordings.BAD_KEY, whole, "auth"),
        (wordings.NO_IMAGES, message, "unsupported"),
        (wordings.NO_TOOLS, message, "unsupported"),
        (wordings.OVERFLOW, message, "context_overflow"),
        (wordings.FLAGGED, message, "content_filter"),
        (wordings.BAD_TEMPLATE, message, "bad_request"),
        (wordings.NO_MODEL, message, "model_not_found"),
        (wordings.NO_MEMORY, message, "unsupported"),
        (wordings.NOT_LOADED, message, "overloaded"),
    ):
        if words.search(text):
            return code
    if "error parsing tool call" in message:
        # Ollama reports its model's bad generation as a server error.
        return "bad_response"
    if {"model_not_found", "model_decommissioned", "invalid_model"} & {*_own_codes(layers)}:
        return "model_not_found"
    return CODE_OF_STATUS.get(status, "overloaded" if status >= 500 else "bad_request")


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

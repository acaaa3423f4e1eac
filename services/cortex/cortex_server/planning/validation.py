"""Checks a request on its own, before any talent or file is looked at."""

import json
import math
import re
from datetime import date

from cortex.v1.request_pb2 import Budget, Request
from cortex_common.errors import InvalidInput, quoted, suggest
from cortex_common.nesting import depth

from ..journal.paths import check_day, check_folder_name, check_segment
from ..settings import CortexSettings

_OUTPUTS = {"md": "md", "markdown": "md", "json": "json"}
_LABELS = ("provider", "model", "session_id", "chat_id", "handoff_from", "request_id")
_MAX_LABEL_BYTES = 512
# A chat's id is also a conversation's, and this is the most that memory takes.
_MAX_CHAT_ID_BYTES = 256
_MAX_LIST_BYTES = 32 * 1024
_MAX_EXTRAS_BYTES = 256 * 1024
_VARIABLE = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
# Variables that choose where a key is sent, or which code a command tool loads.
_RESERVED_VARIABLE = re.compile(
    r".*(_BASE_URL|_API_BASE|_ENDPOINT|_PROXY|_CA_BUNDLE)|(LD_|DYLD_|PYTHON|PERL|RUBY|BASH_|SSL_).*"
    r"|(NODE_|GIT_|XDG_|LUA_|CORTEX_|OPENSSL_|DOTNET_|GLIBC_|NPM_CONFIG_).*|_?J(AVA|DK)_.*"
    r"|PATH|HOME|ENV|IFS|PS4|SHELL|SHELLOPTS|BASHOPTS|ZDOTDIR|CLASSPATH|GCONV_PATH|OLLAMA_HOST",
    re.IGNORECASE,
)


def normalise(request: Request, settings: CortexSettings, today: date) -> None:
    """Refuse a bad request, and put a good one's fields in the form that is journaled."""
    request.ClearField("named")
    _check_sizes(request, settings)
    _check_numbers(request)
    _check_env(request)
    _normalise_place(request, today)
    if request.output:
        if (output := _OUTPUTS.get(request.output.lower())) is None:
            hint = suggest(request.output, ["md", "json"])
            raise InvalidInput(f"output: {quoted(request.output)} is not a format.{hint}")
        request.output = output
    if request.schema_json:
        _check_schema(request.schema_json, settings.max_json_depth)
        if request.output == "md":
            raise InvalidInput("output: a schema needs JSON. Use json, or drop schema_json.")


def check_size(field: str, text: str, settings: CortexSettings) -> None:
    _within(field, len(text.encode()), settings.max_prompt_bytes, " (CORTEX_MAX_PROMPT_BYTES)")


def _check_budget(budget: Budget) -> None:
    for field, value in budget.ListFields():
        _require(f"budget.{field.name}", value, 0 < value < math.inf, "more than 0")


def _check_sizes(request: Request, settings: CortexSettings) -> None:
    for field in ("prompt", "system", "schema_json"):
        check_size(field, getattr(request, field), settings)
    check_size("handoff.prompt", request.handoff.prompt, settings)
    size = request.ByteSize()
    _within("request", size, settings.max_request_bytes, " (CORTEX_MAX_REQUEST_BYTES)")
    _within("chat_id", len(request.chat_id.encode()), _MAX_CHAT_ID_BYTES)
    for field in _LABELS:
        label = getattr(request, field)
        _within(field, len(label.encode()), _MAX_LABEL_BYTES)
        if not label.isprintable():
            raise InvalidInput(f"{field}: {quoted(label)} holds a control character. Remove it.")
    _within("tools.allow", request.tools.ByteSize(), _MAX_LIST_BYTES)
    _within("span", sum(map(len, request.span)), _MAX_LIST_BYTES)
    for field in ("metadata", "env"):
        pairs = getattr(request, field).items()
        _within(field, sum(len(key) + len(value) for key, value in pairs), _MAX_EXTRAS_BYTES)


def _within(field: str, size: int, limit: int, setting: str = "") -> None:
    if size > limit:
        raise InvalidInput(
            f"{field}: {size:,} bytes is over the limit of {limit:,}{setting}. Make it shorter."
        )


def _check_numbers(request: Request) -> None:
    for field, lowest, highest, wanted in (
        ("tier", 1, 3, "1 (pro), 2 (flash) or 3 (lite)"),
        ("max_output_tokens", 1, 2**31, "1 or more"),
        ("thinking_budget", 0, 2**31, "0 (no thinking) or more"),
        ("temperature", 0, 2, "0 to 2"),
        ("timeout_seconds", 0.001, 30 * 86400, "more than 0 and at most 30 days"),
    ):
        if request.HasField(field):  # type: ignore[arg-type]
            value = getattr(request, field)
            _require(field, value, lowest <= value <= highest, wanted)
    _check_budget(request.budget)


def _require(field: str, value: float, holds: bool, wanted: str) -> None:
    if not holds:
        raise InvalidInput(f"{field}: {value:g} is out of range. Use {wanted}.")


def _check_env(request: Request) -> None:
    for name, value in request.env.items():
        if not _VARIABLE.fullmatch(name):
            # Not shown, since a pasted "KEY=secret" is the likeliest mistake.
            raise InvalidInput("env: a name is not valid. Use only letters, digits and '_' in it.")
        if _RESERVED_VARIABLE.fullmatch(name):
            raise InvalidInput(
                f"env: a request cannot set {quoted(name)}, since it decides where requests go or "
                "which code runs. Set it in the environment that Cortex starts in."
            )
        if "\0" in value:
            raise InvalidInput(f"env: the value of {quoted(name)} holds a NUL. Remove it.")


def _normalise_place(request: Request, today: date) -> None:
    if request.day:
        request.day = check_day(request.day, today)
    if request.segment:
        check_segment(request.segment)
    for segment in request.span:
        check_segment(segment, "span")
    for field in ("facet", "stream"):
        if getattr(request, field):
            check_folder_name(getattr(request, field), field)
    if (request.segment or request.span) and not request.day:
        raise InvalidInput(f"day: a segment needs its day. Add one, like {today:%Y%m%d}.")


def _check_schema(text: str, max_depth: int) -> None:
    # Imported here, since it is slow to load and few requests have a schema.
    import jsonschema

    try:
        schema = json.loads(text)
        too_deep = depth(schema) > max_depth
    except RecursionError:
        too_deep = True
    except ValueError as error:
        raise InvalidInput(f"schema_json: this is not JSON: {error}.") from None
    if too_deep:
        raise InvalidInput(
            f"schema_json: it nests deeper than the limit of {max_depth} levels "
            "(CORTEX_MAX_JSON_DEPTH). Flatten it."
        )
    if not isinstance(schema, dict):
        raise InvalidInput('schema_json: write a JSON Schema object, like {"type": "object"}.')
    try:
        jsonschema.Draft202012Validator.check_schema(schema)
    except jsonschema.SchemaError as error:
        raise InvalidInput(f"schema_json: at {error.json_path}, {error.message[:300]}.") from None

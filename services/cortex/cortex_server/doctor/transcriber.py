"""What the doctor says of `providers.transcribe`."""

from urllib.parse import urlsplit

from cortex.v1.runner_pb2 import CheckResponse, Target
from cortex.v1.settings_pb2 import Finding
from cortex_common.urls import is_on_this_machine


def transcriber_finding(target: Target | None, checked: CheckResponse) -> Finding:
    """`target` is None if the settings are wrong."""
    if checked.problem or not target:
        status, message = "error", checked.problem
    else:
        status = "warning" if checked.warnings else "ok"
        message = " ".join([*(checked.warnings or ["It answers."]), _destination(target)])
    return Finding(area="provider", subject="transcribe", status=status, message=message)


def _destination(target: Target) -> str:
    who = f"{target.provider} (model {target.model})"
    if is_on_this_machine(target.base_url):
        return f"Recordings go to {who}, on this machine."
    host = urlsplit(target.base_url).hostname or "api.openai.com"
    return f"Recordings leave this machine: they go to {who} at {host}."

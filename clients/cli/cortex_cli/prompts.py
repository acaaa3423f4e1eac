"""A run's message: the PROMPT argument, what is attached, and stdin."""

import contextlib
import fcntl
import os
import stat
import sys
import termios
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cortex_cli import inputs, output
from cortex_cli.failures import UsageError

STDIN = "-"
_UNREAD = (
    "warning: stdin was not read, so the model does not get it. "
    "Send it with --attach -, or silence this with < /dev/null."
)


@dataclass(frozen=True)
class Message:
    text: str
    # As `Attachment`s. Cortex tells the media type from the content.
    images: list[dict[str, str | bytes]]


def read_message(prompt: str | None, attached: Sequence[str]) -> Message:
    """With no `prompt`, a stdin that is neither a terminal nor attached holds it."""
    from cortex_common.images import media_type_of

    attached = [STDIN if given == "/dev/stdin" else given for given in attached]
    if [prompt, *attached].count(STDIN) > 1:
        raise UsageError("Stdin can be read only once. Give - as the prompt or to one --attach.")
    texts, images = [], list[dict[str, str | bytes]]()
    for given in attached:
        path = None if given == STDIN else Path(given)
        name = path.name.encode(errors="replace").decode() if path else "stdin"
        if media_type_of(data := inputs.read_bytes(path)):
            images.append({"name": name, "data": data})
        else:
            text = _text_of(data, str(path or name))
            texts.append(f'<file name="{name}">\n{text}\n</file>' if path else text)
    if prompt == STDIN or (prompt is None and STDIN not in attached and not sys.stdin.isatty()):
        prompt = inputs.read_text(None).rstrip("\r\n")
    return Message("\n\n".join(filter(None, [prompt, *texts])), images)


@contextlib.contextmanager
def minding_stdin() -> Iterator[None]:
    """Warn once of input that was left unread: at the start or, from a slow pipe, at the end."""
    if warned := _has_unread_input():
        output.note(_UNREAD)
    yield
    if not warned and _has_unread_input():
        output.note(_UNREAD)


def _has_unread_input() -> bool:
    """It neither reads nor waits: the rest of stdin may belong to the script's loop."""
    with contextlib.suppress(OSError):
        descriptor = sys.stdin.fileno()
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            return os.lseek(descriptor, 0, os.SEEK_CUR) < status.st_size
        if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
            return any(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)))
    return False


def _text_of(data: bytes, label: str) -> str:
    from cortex_common.errors import InvalidInput
    from cortex_common.text import decode_to_keep

    refusal = f"--attach: {label} is neither text nor a PNG, JPEG, GIF or WebP image."
    if data.startswith(b"%PDF-"):  # It may open with nothing but text.
        raise UsageError(f"{refusal} Convert it first, as with pdftotext.")
    try:
        text, warning = decode_to_keep(data)
    except InvalidInput as error:
        raise UsageError(f"{refusal} {error}") from None
    if not text.strip():
        raise UsageError(f"--attach: {label} is empty. Give text or an image.")
    if warning:
        output.note(f"warning: {label}: {warning}")
    return text.rstrip("\n")

"""WebVTT, SRT and YouTube's SBV."""

import re
from functools import partial

from cortex_common.errors import InvalidInput

from ...reading.file import File
from ...reading.format import Format
from ...reading.threads import Thread
from .cues import TIMING, read_cues

_SBV_STAMP = r"[0-9]{1,3}:[0-9]{2}:[0-9]{2}\.[0-9]{1,3}"
_SBV_TIMING = re.compile(rf"^[ \t]*({_SBV_STAMP}),({_SBV_STAMP})[ \t]*$", re.MULTILINE)


def _kind(file: File) -> str:
    first, second, *_ = [*re.findall(r"\S.*", file.opening.lstrip()[:2000]), "", ""]
    if re.match(r"WEBVTT\b", first, re.IGNORECASE):
        return "vtt"
    if TIMING.match(second if first.strip().isdigit() else first):
        return "vtt" if file.suffix == ".vtt" else "srt"
    return "sbv" if _SBV_TIMING.match(first) else ""


def _read(name: str, file: File) -> list[Thread]:
    text, timing = file.text, "00:00:05.000 --> 00:00:08.000"
    if name == "sbv":
        text = _SBV_TIMING.sub(r"\1 --> \2", text).replace("[br]", " ")
        timing = "0:00:05.000,0:00:08.000"
    thread = read_cues(text, file.faults, is_vtt=name == "vtt")
    if not thread.entries:
        raise InvalidInput(
            f"No words were found in this {name.upper()} file. Write each cue as a line like "
            f"{timing}, then its words. If it is plain text, name it .txt."
        )
    return [thread]


def _by_content(name: str) -> Format:
    return Format(name, lambda file: _kind(file) == name, partial(_read, name))


def _by_suffix(name: str) -> Format:
    return Format(name, lambda file: file.suffix == f".{name}", partial(_read, name))


VTT, SRT, SBV = map(_by_content, ("vtt", "srt", "sbv"))
BY_SUFFIX = tuple(map(_by_suffix, ("vtt", "srt", "sbv")))

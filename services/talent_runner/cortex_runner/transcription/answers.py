"""Reads what a server says it heard, in any of the shapes that servers give."""

import re
from dataclasses import dataclass
from typing import Any

from cortex.v1.runner_pb2 import Utterance
from cortex_common.text import scrub
from cortex_runner.json_text import load
from cortex_runner.wire.errors import ProviderError, refusal

# What Whisper writes for a stretch without speech: "[BLANK_AUDIO]", "(music)", "♪" or "...".
_NO_WORDS = re.compile(r"[\W_]*|\s*(\[[^][]{1,30}\]|\([^()]{1,30}\))\s*")
_LATEST_SECONDS = 10**6


@dataclass(frozen=True)
class Heard:
    """Its times count from the start of the part."""

    utterances: list[Utterance]
    has_times: bool


def heard_in(body: str, content_type: str) -> Heard:
    try:
        answer = load(body)
    except ValueError:
        is_prose = content_type.startswith("text/plain") and not body.startswith(("{", "<"))
        answer = {"text": body} if is_prose else None
    if not isinstance(answer, dict):
        raise ProviderError("bad_response", "its answer is not a transcript")
    # whisper.cpp gives its errors the status 200.
    if answer.get("error"):
        raise refusal(answer)
    listed, text = answer.get("segments"), answer.get("text")
    listed = listed if isinstance(listed, list) else []
    segments = [s for s in listed if isinstance(s, dict) and isinstance(s.get("text"), str)]
    if segments:
        has_times = any(_seconds(segment.get("start")) is not None for segment in segments)
        return Heard(_utterances(segments), has_times)
    if not isinstance(text, str):
        raise ProviderError("bad_response", "its answer has no text")
    return Heard(_utterances([{"text": text}]), has_times=False)


def _utterances(segments: list[dict[str, Any]]) -> list[Utterance]:
    found: list[Utterance] = []
    start = 0.0
    for segment in segments:
        start = max(start, _seconds(segment.get("start")) or 0)
        end = max(start, _seconds(segment.get("end")) or 0)
        text, speaker = scrub(segment["text"]), segment.get("speaker")
        if _NO_WORDS.fullmatch(text) or _is_imagined(segment):
            continue
        if found and _is_cut_in_a_word(found[-1].text, text):
            found[-1].text += text
            found[-1].seconds = end - found[-1].start_seconds
            continue
        name = scrub(str(speaker)) if isinstance(speaker, str | int) else ""
        found.append(Utterance(text=text, start_seconds=start, seconds=end - start, speaker=name))
    for utterance in found:
        utterance.text = utterance.text.strip()
    return found


def _is_cut_in_a_word(before: str, after: str) -> bool:
    """whisper.cpp ends a segment after 60 characters. A new word would begin with a space."""
    return before.startswith(" ") and before[-1].isalnum() and not after[0].isspace()


def _is_imagined(segment: dict[str, Any]) -> bool:
    """Whisper's own test for words that it has made up for a silence."""
    silent, sure = segment.get("no_speech_prob"), segment.get("avg_logprob")
    return isinstance(silent, float) and isinstance(sure, float) and silent > 0.6 and sure < -1


def _seconds(value: Any) -> float | None:
    try:
        return float(value) if abs(float(value)) < _LATEST_SECONDS else None
    except (TypeError, ValueError, OverflowError):
        return None

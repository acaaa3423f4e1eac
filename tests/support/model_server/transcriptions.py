"""/v1/audio/transcriptions, which refuses what OpenAI's refuses.

    script = server.transcriptions.script(segments((0, 2, "Hello.")))
    transcribe(audio, model=f"whisper-1-{script.tag}")
    assert script.requests[0].name == "audio.wav"

Audio has no room for a tag, so it goes in the model's name. A step is the answer's JSON, plain
text, a Fail, a Gate that holds the request, or a callable that makes one of these from an Upload.
"""

import io
import wave
from dataclasses import dataclass, field

from .openai_common import key_failure
from .script import TAG, Script
from .steps import Fail, Gate

MAX_BYTES = 25 * 2**20
SUFFIXES = ("flac", "m4a", "mp3", "mp4", "mpeg", "mpga", "oga", "ogg", "wav", "webm")


@dataclass
class Upload:
    key: str
    fields: dict
    name: str
    audio: bytes = field(repr=False)

    @property
    def seconds(self):
        with wave.open(io.BytesIO(self.audio)) as sound:
            return sound.getnframes() / sound.getframerate()


def segments(*said):
    """An answer from tuples of the start, the end, the words and maybe the speaker."""
    listed = [dict(zip(("start", "end", "text", "speaker"), one, strict=False)) for one in said]
    return {"text": " ".join(segment["text"] for segment in listed), "segments": listed}


def wav(*stretches, rate=8000):
    """Mono, in 16 bits. Each stretch is its seconds, and two or more bytes that repeat in it."""
    audio = io.BytesIO()
    with wave.open(audio, "wb") as sound:
        sound.setparams((1, 2, rate, 0, "NONE", ""))
        for seconds, pattern in stretches:
            size = int(seconds * rate) * 2
            sound.writeframes((pattern * (size // len(pattern) + 1))[:size])
    return audio.getvalue()


class Transcriptions:
    def __init__(self):
        self._scripts = {}

    def script(self, *steps):
        script = Script(steps, None)
        self._scripts[script.tag.encode()] = script
        return script

    async def step(self, request, key):
        fields = dict(await request.post())
        if failure := key_failure(key):
            return failure
        if not (file := fields.pop("file", None)):
            return Fail(400, "Missing required parameter: 'file'.")
        with file.file:
            upload = Upload(key, fields, file.filename, file.file.read())
        if not (tag := TAG.search(fields["model"].encode())):
            return Fail(404, f"The model '{fields['model']}' does not exist.")
        script = self._scripts[tag[0]]
        script.record(upload)
        step = _refusal(upload) or script.next_step()
        if isinstance(step, Gate):
            try:
                await step.pass_through()
            except BaseException:
                step.note_dropped()
                raise
            step = script.next_step()
        return step(upload) if callable(step) else step


def _refusal(upload):
    model, form = upload.fields["model"], upload.fields.get("response_format", "json")
    if len(upload.audio) > MAX_BYTES:
        return Fail(413, f"Maximum content size limit ({MAX_BYTES}) exceeded")
    if upload.name.rpartition(".")[2] not in SUFFIXES:
        return Fail(400, f"Invalid file format. Supported formats: {list(SUFFIXES)}")
    if model.startswith("gpt-") and form == "verbose_json":
        return Fail(400, f"response_format '{form}' is not compatible with model '{model}'.")
    if "diarize" in model and "chunking_strategy" not in upload.fields:
        return Fail(400, "chunking_strategy is required for diarization models")
    return None

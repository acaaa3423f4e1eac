"""The calls to the server. This imports an SDK, so it is loaded on first use."""

from typing import Any

import httpx2

from cortex.v1.runner_pb2 import Target
from cortex_runner.transcription.answers import Heard, heard_in
from cortex_runner.transcription.parts import Part
from cortex_runner.wire.openai_sdk import client_for, provider_errors


async def hear(target: Target, part: Part, form: str) -> Heard:
    fields = {"model": target.model, "response_format": form}
    if form == "diarized_json":
        # Required for audio of over 30 s.
        fields["chunking_strategy"] = "auto"
    # OpenAI goes by the name's suffix, and not by the content.
    response = await _post(target, fields, [("file", (f"audio.{part.suffix}", part.audio))])
    return heard_in(response.text, response.headers.get("content-type", ""))


async def send_no_audio(target: Target) -> None:
    await _post(target, {"model": target.model}, [])


async def _post(target: Target, fields: dict[str, str], files: Any) -> httpx2.Response:
    with provider_errors():
        return await client_for(target).post(
            "/audio/transcriptions",
            cast_to=httpx2.Response,
            body=fields,
            files=files,
            options={
                "headers": {"Content-Type": "multipart/form-data"},
                "security": {"bearer_auth": True},
            },
        )

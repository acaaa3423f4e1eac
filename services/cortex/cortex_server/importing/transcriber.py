"""Has the talent runner turn a recording into entries."""

import asyncio
import contextlib
import os
from typing import TYPE_CHECKING

import grpc

from cortex.v1.runner_pb2 import TranscribeRequest, TranscribeResponse
from cortex_common.channels import TOKEN_REFUSED
from cortex_common.errors import CortexError, InvalidInput, NotReady, Unavailable
from cortex_common.users import on_behalf_of

from ..config.model import Config
from ..config.targets import transcriber_target
from .formats.audio import suffix_of
from .reading.file import File
from .reading.threads import Entry

if TYPE_CHECKING:
    from cortex.v1.runner_pb2_grpc import TalentRunnerServiceAsyncStub

    _Call = grpc.aio.StreamUnaryCall[TranscribeRequest, TranscribeResponse]

# The runner keeps it in its temporary folder, which on Kubernetes holds 1 GiB.
MAX_BYTES = 1000 * 2**20
CHUNK_BYTES = 2**20
# For a runner that is starting.
CONNECT_SECONDS = 30
# The runner has a shorter deadline for each part.
RECORDING_SECONDS = 24 * 3600


def transcriber_of(config: Config) -> str:
    """The provider's name, or "" if none is set."""
    return config.providers.transcribe.provider


async def transcribe(
    runner: "TalentRunnerServiceAsyncStub", config: Config, user: str, file: File
) -> list[Entry]:
    """Entries that count from the start, or none if there is no speech.

    Raises `InvalidInput` if the file is at fault, `NotReady` if the settings are, and
    `Unavailable` for an outage.
    """
    target = transcriber_target(config, os.environ)
    if file.size > MAX_BYTES:
        raise InvalidInput(
            f"The recording is over {MAX_BYTES // 2**20} MiB. Split it, or save only its sound."
        )
    first = TranscribeRequest(target=target, suffix=await asyncio.to_thread(suffix_of, file))
    call = runner.Transcribe(
        timeout=RECORDING_SECONDS, metadata=on_behalf_of(user), wait_for_ready=True
    )
    try:
        # A call that has failed says why when it is awaited.
        with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            await _send(call, first, file)
        heard = await call
    except grpc.aio.AioRpcError as error:
        raise _failure(error) from None
    finally:
        call.cancel()
    for warning in heard.warnings:
        file.warn(warning)
    return [Entry(u.text, u.start_seconds, u.speaker, seconds=u.seconds) for u in heard.utterances]


async def _send(call: "_Call", first: TranscribeRequest, file: File) -> None:
    try:
        async with asyncio.timeout(CONNECT_SECONDS):
            await call.write(first)
    except TimeoutError:
        raise _no_runner(f"did not answer in {CONNECT_SECONDS} s") from None
    with await asyncio.to_thread(file.open) as stream:
        while chunk := await asyncio.to_thread(stream.read, CHUNK_BYTES):
            await call.write(TranscribeRequest(audio=chunk))
    await call.done_writing()


def _failure(error: grpc.aio.AioRpcError) -> CortexError:
    said = error.details() or ""
    match error.code():
        case grpc.StatusCode.INVALID_ARGUMENT:
            return InvalidInput(said)
        case grpc.StatusCode.FAILED_PRECONDITION:
            return NotReady(said)
        case grpc.StatusCode.UNAUTHENTICATED:
            return NotReady(f"The talent runner {TOKEN_REFUSED}")
        case grpc.StatusCode.UNIMPLEMENTED:
            return NotReady("The talent runner cannot transcribe. Run the same version as Cortex.")
        # gRPC gives this status too, when the runner itself is gone.
        case grpc.StatusCode.UNAVAILABLE if said.startswith("Provider "):
            return Unavailable(said)
    return _no_runner(f"did not finish the recording ({error.code().name})")


def _no_runner(cause: str) -> Unavailable:
    return Unavailable(f"The talent runner {cause}. Look at `cortex status`, then import again.")

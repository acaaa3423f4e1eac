"""A recording goes to a real runner, and from there to the mock transcriber."""

import asyncio
import random
import subprocess

import pytest

from cortex.v1.runner_pb2_grpc import TalentRunnerServiceStub
from cortex_common.channels import connect
from cortex_common.errors import InvalidInput, NotReady, Unavailable
from cortex_server.config.model import Config
from cortex_server.importing import transcriber
from tests.support.model_server import Fail, Gate
from tests.support.model_server.transcriptions import segments, wav
from tests.support.programs import program
from tests.support.reading import file_of
from tests.support.service import running

NOISE = random.Random(1).randbytes(8000)
SHORT = wav((1, NOISE))
# It has a pause from 4:45 to 4:46.
LONG = wav((285, NOISE), (1, b"\0\0"), (100, NOISE))
M4A = b"\0\0\0\x10ftypM4A \0\0\0\0"
KEY = "dummy-key-for-speech"


def config_for(url, model="whisper-1", provider="openai", key=KEY):
    providers = {"transcribe": {"provider": provider, "model": model}}
    providers["endpoints"] = {"local": {"base_url": f"{url}/v1"}}
    env = {"OPENAI_API_KEY": key, "OPENAI_BASE_URL": f"{url}/v1"}
    return Config.model_validate({"providers": providers, "env": env})


async def transcribe(address, config, file):
    async with connect(address) as channel:
        return await transcriber.transcribe(TalentRunnerServiceStub(channel), config, "owner", file)


class Speech:
    """After a call, `uploads` has what the server was sent, and `warnings` the file's."""

    def __init__(self, runner, models):
        self.runner, self._models = runner, models

    async def __call__(self, content, *steps, model="whisper-1", **settings):
        script = self._models.transcriptions.script(*steps)
        file = file_of(content, "/home/ada/Divorce lawyer.bin")
        self.uploads, self.warnings = script.requests, file.notices
        config = config_for(self._models.url, f"{model}-{script.tag}", **settings)
        entries = await transcribe(self.runner.address, config, file)
        return [(round(entry.at), entry.speaker, entry.text) for entry in entries]


@pytest.fixture
def speech(runner, models):
    return Speech(runner, models)


@pytest.fixture(scope="module")
def bare_runner(tmp_path_factory):
    """It has no ffmpeg, and its `folder` for temporary files."""
    folder = tmp_path_factory.mktemp("bare")
    with running("cortex_runner", PATH=folder, TMPDIR=folder) as runner:
        runner.folder = folder
        yield runner


def converted(content, path, *options):
    command = [program("ffmpeg"), "-loglevel", "error", "-i", "-", *options, path]
    subprocess.run(command, input=content, check=True)
    return path.read_bytes()


async def test_speech_comes_back_with_its_times_and_the_files_name_stays_here(speech):
    said = await speech(SHORT, segments((0, 2, " Feed the cat."), (4.2, 6, " Then leave.")))
    assert said == [(0, "", "Feed the cat."), (4, "", "Then leave.")]
    [upload] = speech.uploads
    assert (upload.name, upload.audio, upload.key) == ("audio.wav", SHORT, KEY)
    assert (upload.fields["response_format"], speech.warnings) == ("verbose_json", [])


async def test_an_endpoint_is_not_sent_openais_key(speech):
    await speech(SHORT, segments(), provider="local")
    assert speech.uploads[0].key == "none"


async def test_a_long_recording_is_cut_at_a_pause_and_its_times_are_shifted(speech):
    said = await speech(LONG, segments((1, 2, "First.")), segments((10.1, 12, "Second.")))
    first, second = (upload.seconds for upload in speech.uploads)
    assert (285 < first < 286, first + second) == (True, 386)
    assert said == [(1, "", "First."), (296, "", "Second.")]


async def test_a_short_recording_of_many_bytes_is_cut_too(speech):
    await speech(wav((70, NOISE), rate=192_000), lambda _: segments())
    assert [len(upload.audio) < 25_000_000 for upload in speech.uploads] == [True, True]


async def test_a_model_that_refuses_to_give_times_is_asked_for_text_with_a_warning(speech):
    said = await speech(LONG, {"text": "First."}, {"text": "Second."}, model="gpt-4o-transcribe")
    assert said == [(0, "", "First."), (286, "", "Second.")]
    forms = [upload.fields["response_format"] for upload in speech.uploads]
    assert forms == ["verbose_json", "json", "json"]
    assert speech.uploads[0].audio == speech.uploads[1].audio
    assert ["gave no times" in warning for warning in speech.warnings] == [True]


async def test_speakers_of_different_parts_are_not_taken_for_the_same(speech):
    answer = segments((1, 2, "Yes.", "A"))
    said = await speech(LONG, answer, answer, model="gpt-4o-transcribe-diarize")
    assert [speaker for _, speaker, _ in said] == ["Speaker A", "Speaker A (part 2)"]
    assert speech.uploads[0].fields["response_format"] == "diarized_json"


async def test_only_the_part_that_failed_is_sent_again(speech):
    said = await speech(LONG, segments((0, 1, "One.")), Fail(503), segments((0, 1, "Two.")))
    assert ([text for *_, text in said], len(speech.uploads)) == (["One.", "Two."], 3)


@pytest.mark.parametrize(
    ("step", "kind", "fix"),
    [
        (Fail(401, f"Incorrect API key provided: {KEY}"), NotReady, "key in OPENAI_API_KEY"),
        (Fail(429, "You exceeded your current quota"), NotReady, "billing"),
        (Fail(404), NotReady, "--inference-path"),
        (Fail(400, "Invalid model"), NotReady, "providers.transcribe.model"),
        (Fail(400, "The audio file could not be decoded"), InvalidInput, "save it again"),
        (Fail(413), InvalidInput, "Raise the server's limit"),
        ({"error": "failed to read audio data"}, InvalidInput, "--convert"),
        (Fail(503), Unavailable, "Try again"),
        (Fail(429, retry_after=7200), Unavailable, "wait of 7200 s"),
        ("<html>Sign in</html>", Unavailable, "serves this API"),
    ],
)
async def test_a_failure_says_whose_fault_it_is_and_the_fix(speech, step, kind, fix):
    # A rate limit is kept by key.
    key = KEY + "-limited" * ("wait" in fix)
    with pytest.raises(kind, match=fix) as raised:
        await speech(SHORT, lambda _: step, key=key)
    assert KEY not in str(raised.value)
    assert kind is Unavailable or len(speech.uploads) == 1


@pytest.mark.parametrize(
    ("settings", "fix"),
    [
        ({"provider": "anthropic"}, "'anthropic' cannot transcribe"),
        ({"provider": "opnai"}, "Did you mean 'openai'"),
        ({"key": ""}, "OPENAI_API_KEY is not set"),
    ],
)
async def test_wrong_settings_are_refused_with_the_fix(speech, monkeypatch, settings, fix):
    monkeypatch.delenv("OPENAI_API_KEY", raising=False)
    with pytest.raises(NotReady, match=fix):
        await speech(SHORT, **settings)


async def test_a_server_that_is_down_is_an_outage(runner, dead_address):
    with pytest.raises(Unavailable, match="that the server is running"):
        await transcribe(runner.address, config_for(f"http://{dead_address}"), file_of(SHORT))


async def test_a_runner_that_is_down_is_an_outage(models, dead_address, monkeypatch):
    monkeypatch.setattr(transcriber, "CONNECT_SECONDS", 0.05)
    with pytest.raises(Unavailable, match="talent runner did not answer"):
        await transcribe(dead_address, config_for(models.url), file_of(SHORT))


async def test_a_recording_over_the_limit_is_not_sent(speech, monkeypatch):
    monkeypatch.setattr(transcriber, "MAX_BYTES", len(SHORT) - 1)
    with pytest.raises(InvalidInput, match="Split it"):
        await speech(SHORT)


async def test_ffmpeg_turns_other_kinds_into_parts_of_wav(speech, tmp_path):
    await speech(converted(LONG, tmp_path / "a.m4a", "-c:a", "alac"), lambda _: segments())
    assert [(u.name, round(u.seconds)) for u in speech.uploads] == [
        ("audio.wav", 286),
        ("audio.wav", 100),
    ]
    assert speech.warnings == []


async def test_what_is_left_of_a_damaged_recording_is_sent_with_a_warning(speech, tmp_path):
    whole = converted(wav((4, NOISE)), tmp_path / "a.m4a", "-movflags", "faststart")
    await speech(whole[: len(whole) * 2 // 3], segments())
    assert 1 < speech.uploads[0].seconds < 3
    assert ["damaged" in warning for warning in speech.warnings] == [True]


async def test_a_video_without_sound_is_not_sent(speech, tmp_path):
    video = converted(b"P5\n16 16\n255\n" + bytes(256), tmp_path / "a.mp4", "-c:v", "mpeg4")
    with pytest.raises(InvalidInput, match="has no sound"):
        await speech(video)


async def test_what_ffmpeg_cannot_read_is_left_to_the_server(speech):
    assert await speech(M4A, segments((0, 1, "Heard."))) == [(0, "", "Heard.")]
    assert (speech.uploads[0].audio, speech.warnings) == (M4A, [])


async def test_without_ffmpeg_a_file_goes_whole_and_a_large_one_is_refused(bare_runner, models):
    speech = Speech(bare_runner, models)
    with pytest.raises(InvalidInput, match=r"HTTP 413.*Install ffmpeg"):
        await speech(M4A + bytes(26 * 2**20))
    assert [(u.name, len(u.audio)) for u in speech.uploads] == [("audio.m4a", 26 * 2**20 + 16)]


async def test_a_cancel_ends_the_upload_and_no_copy_is_left(bare_runner, models):
    gate = Gate()
    call = asyncio.create_task(Speech(bare_runner, models)(SHORT, gate))
    await asyncio.to_thread(gate.wait_reached)
    assert list(bare_runner.folder.iterdir()) == []
    call.cancel()
    assert await asyncio.to_thread(gate.wait_dropped)

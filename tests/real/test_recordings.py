"""Speech from espeak-ng, through `cortex import` and whisper.cpp, into a transcript."""

import re
import subprocess

import pytest

from cortex import Client
from tests.support.programs import program

# The server ends a line after 60 characters, wherever the model does.
SPEECH = (
    "The garden needs water. Please call my brother on Monday. The train leaves in the morning."
)


@pytest.fixture(scope="module")
def spoken(tmp_path_factory):
    """A folder with the same speech as a.wav and as a.m4a."""
    folder = tmp_path_factory.mktemp("speech")
    voice = ["-v", "en-us", "-s", "130"]
    subprocess.run([program("espeak-ng"), *voice, "-w", "a.wav", SPEECH], cwd=folder, check=True)
    command = [program("ffmpeg"), "-nostdin", "-loglevel", "error", "-i", "a.wav", "a.m4a"]
    subprocess.run(command, cwd=folder, check=True)
    return folder


@pytest.fixture
def listening(start_mesh, whisper_server):
    """Starts a mesh that looks for ffmpeg in the folder given."""

    def start(programs):
        mesh = start_mesh({"PATH": programs, "CORTEX_SCHEDULES": "off"})
        endpoints = {"whisper": {"base_url": f"{whisper_server.url}/v1"}}
        mesh.configure(
            {"providers": {"endpoints": endpoints, "transcribe": {"provider": "whisper"}}}
        )
        return mesh

    return start


def imported(mesh, path):
    return mesh.cli("import", path, "--day", "20260304", "--time", "09:30")


def transcript(mesh):
    """Each line's second past 09:30, and its words."""
    with Client(mesh.address) as client:
        read = client.call_tool("read_transcript", {"day": "20260304"})
    lines = re.findall(r"^\[09:30:(\d\d)\] (.*)", read["text"], re.MULTILINE)
    return [(int(second), words.lower()) for second, words in lines]


def finding(mesh):
    with Client(mesh.address) as client:
        [found] = (f for f in client.diagnose() if f.subject == "transcribe")
    return found


def test_a_voice_memo_becomes_a_transcript_with_times(listening, spoken):
    mesh = listening(program("ffmpeg").parent)
    assert finding(mesh).status == "ok"
    done = imported(mesh, spoken / "a.m4a")
    assert done.returncode == 0, done.stderr
    seconds, lines = zip(*transcript(mesh), strict=True)
    assert (seconds[0], 2 <= seconds[-1] <= 8) == (0, True)
    assert re.search("garden needs water.*brother on monday.*morning", " ".join(lines))


def test_without_ffmpeg_wav_is_heard_and_a_memo_is_refused_with_the_fix(
    listening, spoken, tmp_path
):
    mesh = listening(tmp_path)
    assert finding(mesh).status == "warning"
    refused = imported(mesh, spoken / "a.m4a")
    assert (refused.returncode, "--convert" in refused.stderr) == (2, True), refused.stderr
    assert imported(mesh, spoken / "a.wav").returncode == 0
    assert "garden needs water" in transcript(mesh)[0][1]

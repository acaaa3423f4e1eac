import subprocess
import sysconfig
from pathlib import Path

from scripts.generate_stubs import ROOT, generate

BUF = str(Path(sysconfig.get_path("scripts"), "buf"))


def test_the_protos_are_clean_and_every_field_has_a_comment():
    for command in (["lint"], ["format", "--diff", "--exit-code"]):
        done = subprocess.run([BUF, *command], cwd=ROOT / "protos", capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_the_committed_stubs_are_current(tmp_path):
    def stubs(folder):
        return {path.name: path.read_text() for path in folder.glob("cortex/v1/*_pb2*.py*")}

    generate(tmp_path)
    assert stubs(tmp_path) == stubs(ROOT / "clients/python") != {}, "Run `make stubs`."

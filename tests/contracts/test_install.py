"""Cortex installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig

import pytest

from scripts.generate_stubs import ROOT
from tests.conftest import copy_sample_journal
from tests.support.mesh import clean_env

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return str(next(folder.glob("*.whl")))


def git_url(folder):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
@pytest.mark.mesh
def test_an_installed_cortex_answers_from_a_journal(tmp_path, source):
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    # A plain path lends the dependencies without the .pth file that points at the checkout.
    [packages] = venv.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    install = ["-m", "pip", "--quiet", "install", "--ignore-installed", *OFFLINE, source(tmp_path)]
    subprocess.run([venv / "bin/python", *install], check=True, cwd=tmp_path)
    copy_sample_journal(tmp_path)

    def run(*command):
        env = clean_env(tmp_path, {"PATH": venv / "bin"})
        done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    where = run("python", "-c", "import cortex.v1.cortex_pb2_grpc as m; print(m.__file__)")
    assert where.startswith(str(packages))
    assert "2 June" in run("cortex", "run", "--journal=journal", "When is the launch?")

"""What can be known of the image without building it."""

import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

from .rendering import BASE, ROOT, SERVICES, instructions, render

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_dockerfile_lints():
    hadolint = Path(sysconfig.get_path("scripts"), "hadolint")
    command = [hadolint, "--failure-threshold=style", ROOT / "Dockerfile"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_files_that_it_copies_make_a_whole_wheel(tmp_path):
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    for *sources, target in instructions("COPY")[0]:
        for source in sources:
            assert f"!{source}" in ignored
            if (ROOT / source).is_dir():
                skip = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / source, tmp_path / target, ignore=skip)
            else:
                shutil.copy(ROOT / source, tmp_path / target)
    command = [sys.executable, "-m", "hatchling", "build", "--target=wheel"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    [wheel] = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    for package in PROJECT["tool"]["importlinter"]["root_packages"]:
        assert f"{package}/__init__.py" in names
    assert "cortex_server/builtin_talents/default.md" in names


def test_it_installs_the_versions_that_are_tested():
    plain, image, tested = (
        {line.split()[0] for line in (ROOT / f"requirements{kind}.lock").read_text().splitlines()}
        for kind in ["", "-cluster", "-dev"]
    )
    assert plain < image < tested


def test_the_manifests_name_its_version_and_user():
    [[user]] = instructions("USER")[-1]
    for name in SERVICES:
        context = render(BASE).pods[name]["spec"]["securityContext"]
        assert f"{context['runAsUser']}:{context['runAsGroup']}" == user
        image = render(BASE).container(name)["image"]
        assert image == f"cortex-mesh:{PROJECT['project']['version']}"

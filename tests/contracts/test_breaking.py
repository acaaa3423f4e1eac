"""The protos against `protos/released.binpb`, the contract of the last release."""

import re
import shutil
import subprocess

import pytest

from scripts.generate_stubs import ROOT

from .test_protos import BUF


def breaking(protos):
    command = [BUF, "breaking", "--against", ROOT / "protos/released.binpb"]
    return subprocess.run(command, cwd=protos, capture_output=True, text=True)


def test_the_protos_break_no_client_of_the_last_release():
    done = breaking(ROOT / "protos")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("replacement", "complaint"),
    [
        ("", 'field "2" with name "after_seq" .* was deleted'),
        ("reserved 2; reserved 'after_seq';", 'field "2" with name "after_seq" .* was deleted'),
        ("string after_seq = 2;", 'changed type from "int32" to "string"'),
        ("int32 after_seq = 2 [json_name = 'after'];", 'changed option "json_name"'),
    ],
    ids=["removed", "source", "wire", "json"],
)
def test_a_breaking_change_to_a_field_is_caught(tmp_path, replacement, complaint):
    protos = shutil.copytree(ROOT / "protos", tmp_path / "protos")
    proto = protos / "cortex/v1/cortex.proto"
    proto.write_text(proto.read_text().replace("  int32 after_seq = 2;", replacement, 1))
    done = breaking(protos)
    assert done.returncode != 0
    assert re.search(complaint, done.stdout), done.stdout + done.stderr

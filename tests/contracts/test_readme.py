"""The README's grpcurl calls, made over reflection by `buf curl`, which installs from PyPI."""

import json
import re
import shlex
import subprocess

from scripts.generate_stubs import ROOT

from .test_protos import BUF


def test_the_grpcurl_calls_work(mesh):
    readme = (ROOT / "README.md").read_text().replace("\\\n", " ")
    use_id, outputs = "", {}
    for line in re.findall(r"^grpcurl .*", readme, re.MULTILINE):
        *_, data, _address, method = shlex.split(line)
        request = json.loads(data.replace("USE_ID", use_id))
        command = [BUF, "curl", "--protocol=grpc", "--http2-prior-knowledge"]
        command += ["-d", json.dumps(request), f"http://{mesh.address}/{method}"]
        done = subprocess.run(command, env=mesh.env, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr
        outputs[method.rpartition("/")[2]] = done.stdout
        use_id = use_id or re.search(r'"useId": "(\d+)"', done.stdout)[1]
    assert "2 June" in outputs["Watch"].partition('"finish"')[2]

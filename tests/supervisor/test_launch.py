import subprocess

from cortex_supervisor.services import Service
from tests.support.mesh import clean_env

SERVICE = """
import gc, sys
from cortex_common.serving import run_service
from cortex_common.settings import Settings

async def main(settings):
    print(gc.isenabled(), "rich" in sys.modules, sys.argv[1:])
    import rich

if __name__ == "__main__":
    run_service("memory", Settings, main)
"""


def test_a_launched_service_collects_garbage_and_loads_rich_only_if_it_asks(tmp_path):
    (tmp_path / "tiny.py").write_text(SERVICE)
    env = clean_env(tmp_path, {"PYTHONPATH": tmp_path})
    done = subprocess.run(Service("tiny", "tiny", 0).command, env=env, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"True False []\n"), done.stderr

import httpx2
import pytest


@pytest.fixture(scope="session")
def http(mesh):
    url = f"http://{mesh.address_of('gateway')}"
    with httpx2.Client(base_url=url, trust_env=False, timeout=60) as client:
        yield client

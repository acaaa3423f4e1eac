import pytest

from tests.auth.calling import OWNER_SUB, SERVICE_TOKEN
from tests.support.issuer import Issuer
from tests.support.mesh import Mesh


@pytest.fixture(scope="session")
def issuer():
    with Issuer() as issuer:
        yield issuer


@pytest.fixture(scope="session")
def oidc(needs_mesh, issuer, models, tmp_path_factory):
    """A mesh that takes `issuer`'s tokens. Each test signs in users of its own."""
    env = issuer.env() | models.env() | {"CORTEX_SCHEDULES": "off"}
    env |= {"CORTEX_OWNER_SUB": OWNER_SUB, "CORTEX_SERVICE_TOKEN": SERVICE_TOKEN}
    with Mesh(tmp_path_factory.mktemp("oidc"), env, gateway=True) as mesh:
        yield mesh

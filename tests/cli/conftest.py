import pytest

from tests.support.mesh import Mesh


@pytest.fixture(scope="session")
def careful_mesh(needs_mesh, models, tmp_path_factory):
    """Its talent "careful" needs approval for every tool. Tests may kill its services."""
    env = models.env() | {"PROMPT_TOOLKIT_NO_CPR": "1"}
    mesh = Mesh(tmp_path_factory.mktemp("careful"), env)
    tools = ["get_facet", "list_facets"]
    mesh.write_talent("careful", "Ask first.", tools=tools, approve=tools, provider="anthropic")
    with mesh:
        yield mesh

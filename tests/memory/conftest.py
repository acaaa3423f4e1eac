import pytest

from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from tests.support.service import running


@pytest.fixture(scope="module")
def memory():
    """Shared by a module's tests, which keep apart by conversation, facet and path."""
    with running("cortex_memory") as service:
        yield MemoryServiceStub(service.channel)

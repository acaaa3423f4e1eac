import grpc

from cortex.v1.memory_pb2 import SearchRequest, SearchResponse
from cortex.v1.memory_pb2_grpc import MemoryServiceServicer, add_MemoryServiceServicer_to_server
from cortex_cognition.lookup import MemoryLookup
from cortex_common.channels import connect


class Restarting(MemoryServiceServicer):
    """Fails as a restart does, however long a real one would take on this machine."""

    def __init__(self):
        self.failures = [grpc.StatusCode.CANCELLED, grpc.StatusCode.UNAVAILABLE]

    async def Search(self, request, context):
        if self.failures:
            await context.abort(self.failures.pop(0), "restarting")
        return SearchResponse(items=[{"id": dict(context.invocation_metadata())["cortex-user"]}])


async def test_a_search_rides_out_a_restart_and_names_its_user():
    server = grpc.aio.server()
    add_MemoryServiceServicer_to_server(Restarting(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    await server.start()
    try:
        async with connect(address) as channel:
            _, ((item,),) = await MemoryLookup(channel, address).look_up(
                "ada", None, [SearchRequest()]
            )
    finally:
        await server.stop(None)
    assert item.id == "ada"

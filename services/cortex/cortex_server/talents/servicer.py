"""`TalentService` over the library."""

from cortex.v1 import talents_pb2_grpc
from cortex.v1.talents_pb2 import ListTalentsRequest, ListTalentsResponse, TalentInfo
from cortex_common.text import scrub

from .library import TalentLibrary
from .talent import Talent


class TalentServicer(talents_pb2_grpc.TalentServiceServicer):
    def __init__(self, library: TalentLibrary) -> None:
        self._library = library

    async def ListTalents(
        self, request: ListTalentsRequest, context: object
    ) -> ListTalentsResponse:
        return ListTalentsResponse(talents=map(_info, self._library.all()))


def _info(talent: Talent) -> TalentInfo:
    return TalentInfo(
        name=talent.name,
        type=talent.type,
        title=talent.title,
        description=talent.description,
        schedule=talent.schedule,
        priority=talent.priority,
        output=talent.output,
        tools=talent.tools,
        disabled=talent.disabled,
        multi_facet=talent.multi_facet,
        path=scrub(str(talent.path)),
        problems=talent.problems,
        color=talent.color,
    )

"""`TalentService` over the library."""

from cortex.v1 import talents_pb2_grpc
from cortex.v1.talents_pb2 import (
    CheckTalentsRequest,
    CheckTalentsResponse,
    CreateTalentRequest,
    CreateTalentResponse,
    ListTalentsRequest,
    ListTalentsResponse,
    TalentInfo,
)
from cortex_common.text import scrub
from cortex_common.users import require_admin

from ..config.file import ConfigFile
from ..journal.paths import Journal
from .checking import check_talents
from .library import TalentLibrary
from .scaffold import create_talent
from .talent import Talent


class TalentServicer(talents_pb2_grpc.TalentServiceServicer):
    def __init__(self, library: TalentLibrary, root: Journal, config: ConfigFile) -> None:
        self._root = root
        self._config = config
        self._library = library

    async def ListTalents(
        self, request: ListTalentsRequest, context: object
    ) -> ListTalentsResponse:
        return ListTalentsResponse(talents=map(_info, self._library.all()))

    async def CreateTalent(
        self, request: CreateTalentRequest, context: object
    ) -> CreateTalentResponse:
        require_admin(context)
        talent = create_talent(self._root, self._library, request.name, request.type)
        return CreateTalentResponse(talent=_info(talent))

    async def CheckTalents(
        self, request: CheckTalentsRequest, context: object
    ) -> CheckTalentsResponse:
        found = check_talents(self._library, self._config.current(), request.names, request.files)
        return CheckTalentsResponse(talents=map(_info, found))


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

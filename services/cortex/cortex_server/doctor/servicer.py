"""`SettingsService`."""

from typing import Any

import grpc

from cortex.v1.settings_pb2 import DiagnoseRequest, DiagnoseResponse
from cortex.v1.settings_pb2_grpc import SettingsServiceServicer
from cortex_common.users import require_admin, user_of

from .checks import Doctor


class SettingsServicer(SettingsServiceServicer):
    def __init__(self, doctor: Doctor) -> None:
        self._doctor = doctor

    async def Diagnose(
        self, request: DiagnoseRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> DiagnoseResponse:
        require_admin(context)
        return DiagnoseResponse(findings=await self._doctor.diagnose(user_of(context)))

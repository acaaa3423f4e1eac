"""`SettingsService`."""

import asyncio
import os
from typing import Any

import grpc

from cortex.v1.settings_pb2 import (
    CheckProviderRequest,
    DiagnoseRequest,
    DiagnoseResponse,
    Finding,
    GetSettingsRequest,
    ProviderSettings,
    UpdateSettingsRequest,
)
from cortex.v1.settings_pb2_grpc import SettingsServiceServicer
from cortex_common.users import require_admin, user_of

from ..config import editing
from ..config.file import ConfigFile
from ..config.overview import overview
from ..parsing.problems import first_error
from .checks import Doctor
from .privacy import leaving_warning


class SettingsServicer(SettingsServiceServicer):
    def __init__(self, doctor: Doctor, config: ConfigFile) -> None:
        self._doctor, self._config = doctor, config

    async def Diagnose(
        self, request: DiagnoseRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> DiagnoseResponse:
        require_admin(context)
        return DiagnoseResponse(findings=await self._doctor.diagnose(user_of(context)))

    async def GetSettings(
        self, request: GetSettingsRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> ProviderSettings:
        require_admin(context)
        return self._overview()

    async def UpdateSettings(
        self, request: UpdateSettingsRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> ProviderSettings:
        require_admin(context)
        if request.ListFields():
            await asyncio.to_thread(editing.update, self._config.path, request)
        return self._overview()

    async def CheckProvider(
        self, request: CheckProviderRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> Finding:
        require_admin(context)
        return await self._doctor.check_provider(request.provider, user_of(context))

    def _overview(self) -> ProviderSettings:
        config = self._config.current()
        settings = overview(config, os.environ, first_error(self._config.problems))
        settings.warnings.extend(filter(None, [leaving_warning(config, os.environ)]))
        return settings

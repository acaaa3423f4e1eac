"""Both clients' calls about the journal's content and its talents."""

import os
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypedDict, Unpack

from cortex._invoker import AsyncInvoker, Invoker
from cortex._messages import build
from cortex._retry import ONCE
from cortex.v1 import journal_pb2 as pb
from cortex.v1 import retention_pb2, talents_pb2

TalentFiles = Sequence[talents_pb2.TalentFile | Mapping[str, Any]]


class ImportFields(TypedDict, total=False):
    """The fields of `ImportRequest` but the name and the data."""

    day: str | None
    time: str | None
    modified: datetime | None
    facet: str | None
    stream: str | None
    dry_run: bool | None


class FacetFields(TypedDict, total=False):
    """The fields of `PutFacetRequest` but the name. None leaves a value as it is."""

    title: str | None
    description: str | None
    color: str | None
    emoji: str | None
    muted: bool | None
    must_exist: bool | None


class PruneFields(TypedDict, total=False):
    """The fields of `PruneRequest` but the age."""

    dry_run: bool | None
    token_logs: bool | None
    all_users: bool | None


def _import_request(name: str, data: bytes, fields: ImportFields) -> pb.ImportRequest:
    # A file's name need not be valid Unicode.
    return build(
        pb.ImportRequest, name=os.fsencode(name).decode(errors="replace"), data=data, **fields
    )


class JournalCalls:
    _invoker: Invoker

    def import_file(
        self, name: str, data: bytes, **fields: Unpack[ImportFields]
    ) -> pb.ImportResponse:
        """Put a file's content into segments. The same text again adds nothing."""
        return self._invoker.ask(lambda to: to.journal.Import, _import_request(name, data, fields))

    def facets(self) -> pb.ListFacetsResponse:
        """List the facets, and the files of any that cannot be read."""
        return self._invoker.ask(lambda to: to.journal.ListFacets, pb.ListFacetsRequest())

    def put_facet(self, name: str, **fields: Unpack[FacetFields]) -> pb.PutFacetResponse:
        """Add a facet, or change the given fields of one."""
        request = build(pb.PutFacetRequest, name=name, **fields)
        return self._invoker.ask(lambda to: to.journal.PutFacet, request)

    def list_days(self) -> Iterator[pb.DayInfo]:
        """Yield days, newest first, fetching pages as they are needed."""
        for page in self._invoker.pages(lambda to: to.journal.ListDays, pb.ListDaysRequest()):
            yield from page.days

    def get_day(self, day: str) -> pb.GetDayResponse:
        """List a day's segments and outputs."""
        return self._invoker.ask(lambda to: to.journal.GetDay, build(pb.GetDayRequest, day=day))

    def prune(
        self, *, older_than_seconds: int, **fields: Unpack[PruneFields]
    ) -> retention_pb2.PruneResponse:
        """Remove old run logs and their blobs, and report how much that was."""
        request = build(retention_pb2.PruneRequest, older_than_seconds=older_than_seconds, **fields)
        return self._invoker.ask(lambda to: to.retention.Prune, request)

    def create_talent(self, name: str, *, type: str = "cogitate") -> talents_pb2.TalentInfo:
        """Start a talent in the journal. A call that broke is not made again."""
        request = build(talents_pb2.CreateTalentRequest, name=name, type=type)
        answer = self._invoker.ask(lambda to: to.talents.CreateTalent, request, ONCE)
        return answer.talent

    def check_talents(self, *names: str, files: TalentFiles = ()) -> list[talents_pb2.TalentInfo]:
        """Find the problems of the named talents and the files, or else of every talent."""
        request = build(talents_pb2.CheckTalentsRequest, names=names, files=files)
        answer = self._invoker.ask(lambda to: to.talents.CheckTalents, request)
        return list(answer.talents)


class AsyncJournalCalls:
    _invoker: AsyncInvoker

    async def import_file(
        self, name: str, data: bytes, **fields: Unpack[ImportFields]
    ) -> pb.ImportResponse:
        """Put a file's content into segments. The same text again adds nothing."""
        request = _import_request(name, data, fields)
        return await self._invoker.ask(lambda to: to.journal.Import, request)

    async def facets(self) -> pb.ListFacetsResponse:
        """List the facets, and the files of any that cannot be read."""
        return await self._invoker.ask(lambda to: to.journal.ListFacets, pb.ListFacetsRequest())

    async def put_facet(self, name: str, **fields: Unpack[FacetFields]) -> pb.PutFacetResponse:
        """Add a facet, or change the given fields of one."""
        request = build(pb.PutFacetRequest, name=name, **fields)
        return await self._invoker.ask(lambda to: to.journal.PutFacet, request)

    async def list_days(self) -> AsyncIterator[pb.DayInfo]:
        """Yield days, newest first, fetching pages as they are needed."""
        async for page in self._invoker.pages(lambda to: to.journal.ListDays, pb.ListDaysRequest()):
            for day in page.days:
                yield day

    async def get_day(self, day: str) -> pb.GetDayResponse:
        """List a day's segments and outputs."""
        request = build(pb.GetDayRequest, day=day)
        return await self._invoker.ask(lambda to: to.journal.GetDay, request)

    async def prune(
        self, *, older_than_seconds: int, **fields: Unpack[PruneFields]
    ) -> retention_pb2.PruneResponse:
        """Remove old run logs and their blobs, and report how much that was."""
        request = build(retention_pb2.PruneRequest, older_than_seconds=older_than_seconds, **fields)
        return await self._invoker.ask(lambda to: to.retention.Prune, request)

    async def create_talent(self, name: str, *, type: str = "cogitate") -> talents_pb2.TalentInfo:
        """Start a talent in the journal. A call that broke is not made again."""
        request = build(talents_pb2.CreateTalentRequest, name=name, type=type)
        answer = await self._invoker.ask(lambda to: to.talents.CreateTalent, request, ONCE)
        return answer.talent

    async def check_talents(
        self, *names: str, files: TalentFiles = ()
    ) -> list[talents_pb2.TalentInfo]:
        """Find the problems of the named talents and the files, or else of every talent."""
        request = build(talents_pb2.CheckTalentsRequest, names=names, files=files)
        answer = await self._invoker.ask(lambda to: to.talents.CheckTalents, request)
        return list(answer.talents)

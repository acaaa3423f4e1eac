"""Both clients' calls about the journal's content and its talents."""

import os
import uuid
from collections.abc import (
    AsyncGenerator,
    AsyncIterator,
    Callable,
    Generator,
    Iterator,
    Mapping,
    Sequence,
)
from datetime import datetime
from typing import Any, TypedDict, Unpack

from cortex._channels import Stubs
from cortex._folders import as_text
from cortex._invoker import AsyncInvoker, Invoker, Streaming
from cortex._messages import build
from cortex._retry import BROKEN, ONCE
from cortex._uploads import AnyPath, off_the_loop, requests
from cortex.v1 import journal_pb2 as pb
from cortex.v1 import retention_pb2, talents_pb2

_BROKE_OFF = "The import broke off. Start it again, and it goes on from there."
TalentFiles = Sequence[talents_pb2.TalentFile | Mapping[str, Any]]


class ImportFields(TypedDict, total=False):
    """The fields of `ImportRequest` but the name and the data."""

    day: str | None
    time: str | None
    modified: datetime | None
    facet: str | None
    stream: str | None
    dry_run: bool | None
    source: str | None
    date_order: str | None


class WatchFields(TypedDict, total=False):
    """The fields of `WatchFolderRequest` that say how."""

    facet: str | None
    stream: str | None
    date_order: str | None
    dry_run: bool | None


class PathFields(WatchFields, total=False):
    """The fields of `ImportOptions`."""

    day: str | None
    time: str | None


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


def _upload(
    paths: Sequence[AnyPath], source: str, fields: PathFields, given_as: Callable[[Any], Any] = iter
) -> "Streaming[Any, pb.ImportEvent]":
    """`ImportFiles`, as a call that reads the files afresh each time that it is made."""
    options, source = build(pb.ImportOptions, **fields), as_text(source)

    def method(to: Stubs) -> Any:
        return lambda _: to.journal.ImportFiles(given_as(requests(paths, source, options)))

    return method


def _note_request(text: str, facet: str | None) -> pb.AddNoteRequest:
    return build(pb.AddNoteRequest, text=text, facet=facet, request_id=uuid.uuid4().hex)


def _watch_request(path: AnyPath, **fields: object) -> pb.WatchFolderRequest:
    return build(pb.WatchFolderRequest, path=os.fspath(path), **fields)


class JournalCalls:
    _invoker: Invoker

    def import_file(
        self, name: str, data: bytes, **fields: Unpack[ImportFields]
    ) -> pb.ImportResponse:
        """Put the content of a file or ZIP into segments. The same again adds nothing."""
        return self._invoker.ask(lambda to: to.journal.Import, _import_request(name, data, fields))

    def import_paths(
        self, *paths: AnyPath, source: str = "", **fields: Unpack[PathFields]
    ) -> Generator[pb.ImportEvent, None, None]:
        """Import files, folders and ZIPs as the events are read. The last is the summary."""
        return self._invoker.stream(_upload(paths, source, fields), None, BROKEN, _BROKE_OFF)

    def note(self, text: str, *, facet: str | None = None) -> pb.ImportResponse:
        """Add a note on today, now."""
        return self._invoker.ask(lambda to: to.journal.AddNote, _note_request(text, facet))

    def sources(self) -> Iterator[pb.SourceInfo]:
        """Yield what has been imported, by name, fetching pages as they are needed."""
        for page in self._invoker.pages(lambda to: to.journal.ListSources, pb.ListSourcesRequest()):
            yield from page.sources

    def watch_folder(self, path: AnyPath, **fields: Unpack[WatchFields]) -> pb.WatchedFolder:
        """Keep a folder on the server in step with the journal. Only an admin may."""
        return self._invoker.ask(lambda to: to.journal.WatchFolder, _watch_request(path, **fields))

    def unwatch_folder(self, path: AnyPath) -> None:
        """Stop watching a folder. What was imported stays."""
        self._invoker.ask(lambda to: to.journal.WatchFolder, _watch_request(path, stop=True), ONCE)

    def watched_folders(self) -> list[pb.WatchedFolder]:
        """List the watched folders, each with its problem if it has one."""
        request = pb.ListSourcesRequest(page_size=1)
        return list(self._invoker.ask(lambda to: to.journal.ListSources, request).watched)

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
        """Put the content of a file or ZIP into segments. The same again adds nothing."""
        request = _import_request(name, data, fields)
        return await self._invoker.ask(lambda to: to.journal.Import, request)

    def import_paths(
        self, *paths: AnyPath, source: str = "", **fields: Unpack[PathFields]
    ) -> AsyncGenerator[pb.ImportEvent, None]:
        """Import files, folders and ZIPs as the events are read. The last is the summary."""
        upload = _upload(paths, source, fields, off_the_loop)
        return self._invoker.stream(upload, None, BROKEN, _BROKE_OFF)

    async def note(self, text: str, *, facet: str | None = None) -> pb.ImportResponse:
        """Add a note on today, now."""
        return await self._invoker.ask(lambda to: to.journal.AddNote, _note_request(text, facet))

    async def sources(self) -> AsyncIterator[pb.SourceInfo]:
        """Yield what has been imported, by name, fetching pages as they are needed."""
        request = pb.ListSourcesRequest()
        async for page in self._invoker.pages(lambda to: to.journal.ListSources, request):
            for source in page.sources:
                yield source

    async def watch_folder(self, path: AnyPath, **fields: Unpack[WatchFields]) -> pb.WatchedFolder:
        """Keep a folder on the server in step with the journal. Only an admin may."""
        request = _watch_request(path, **fields)
        return await self._invoker.ask(lambda to: to.journal.WatchFolder, request)

    async def unwatch_folder(self, path: AnyPath) -> None:
        """Stop watching a folder. What was imported stays."""
        request = _watch_request(path, stop=True)
        await self._invoker.ask(lambda to: to.journal.WatchFolder, request, ONCE)

    async def watched_folders(self) -> list[pb.WatchedFolder]:
        """List the watched folders, each with its problem if it has one."""
        request = pb.ListSourcesRequest(page_size=1)
        return list((await self._invoker.ask(lambda to: to.journal.ListSources, request)).watched)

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

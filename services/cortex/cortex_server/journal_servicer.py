"""`JournalService`: imports, facets and days."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import aclosing
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import grpc

from cortex.v1 import journal_pb2 as pb
from cortex.v1 import journal_pb2_grpc
from cortex_common import paging
from cortex_common.errors import InvalidInput, NotFound
from cortex_common.users import require_admin, user_of

from .config.file import ConfigFile
from .importing.calls import ImportCalls
from .journal import days, facets, outputs, transcripts
from .journal.paths import Journal, check_day
from .journal.writing import write_failures

_PAGE, _LARGEST_PAGE = 50, 500
_FACET_FIELDS = ("title", "description", "color", "emoji", "muted")
_LONGEST_FACET_TEXT = 4000

T = TypeVar("T")
Context = grpc.aio.ServicerContext[Any, Any]


class JournalServicer(journal_pb2_grpc.JournalServiceServicer):
    def __init__(self, root: Journal, config: ConfigFile, imports: ImportCalls) -> None:
        self._root, self._config, self._imports = root, config, imports
        # Held by the thread, which carries on when its caller hangs up.
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    async def Import(self, request: pb.ImportRequest, context: Context) -> pb.ImportResponse:
        return await self._imports.one(self._journal(context), request)

    async def ImportFiles(
        self, requests: AsyncIterator[pb.ImportFilesRequest], context: Context
    ) -> AsyncIterator[pb.ImportEvent]:
        async with aclosing(self._imports.many(self._journal(context), requests)) as events:
            async for event in events:
                yield event

    async def AddNote(self, request: pb.AddNoteRequest, context: Context) -> pb.ImportResponse:
        return await self._imports.note(self._journal(context), request)

    async def ListSources(
        self, request: pb.ListSourcesRequest, context: Context
    ) -> pb.ListSourcesResponse:
        return await self._imports.sources(self._journal(context), request)

    async def WatchFolder(
        self, request: pb.WatchFolderRequest, context: Context
    ) -> pb.WatchedFolder:
        require_admin(context)
        return await self._imports.watch(self._journal(context), request)

    async def ListFacets(
        self, request: pb.ListFacetsRequest, context: Context
    ) -> pb.ListFacetsResponse:
        return await asyncio.to_thread(_list_facets, self._journal(context))

    async def PutFacet(self, request: pb.PutFacetRequest, context: Context) -> pb.PutFacetResponse:
        journal = self._journal(context)
        changes = {f.name: value for f, value in request.ListFields() if f.name in _FACET_FIELDS}
        for key, value in changes.items():
            if len(str(value)) > _LONGEST_FACET_TEXT:
                raise InvalidInput(f"{key}: keep it within {_LONGEST_FACET_TEXT:,} characters.")
        facet, created = await self._write(
            journal,
            lambda: facets.put_facet(journal, request.name, changes, must_exist=request.must_exist),
        )
        return pb.PutFacetResponse(facet=pb.FacetInfo(**asdict(facet)), created=created)

    async def ListDays(self, request: pb.ListDaysRequest, context: Context) -> pb.ListDaysResponse:
        return await asyncio.to_thread(_list_days, self._journal(context), request)

    async def GetDay(self, request: pb.GetDayRequest, context: Context) -> pb.GetDayResponse:
        journal = self._journal(context)
        zone = self._config.of(journal).timezone
        return await asyncio.to_thread(_get_day, journal, zone, request.day)

    async def _write(self, journal: Journal, change: Callable[[], T]) -> T:
        turn = self._turns[journal.user]

        def in_turn() -> T:
            with turn:
                return change()

        with write_failures(journal):
            return await asyncio.to_thread(in_turn)

    def _journal(self, context: Context) -> Journal:
        return self._root.for_user(user_of(context))


def _list_facets(journal: Journal) -> pb.ListFacetsResponse:
    return pb.ListFacetsResponse(
        facets=[pb.FacetInfo(**asdict(facet)) for facet in facets.list_facets(journal)],
        warnings=facets.unreadable_facets(journal),
    )


def _list_days(journal: Journal, request: pb.ListDaysRequest) -> pb.ListDaysResponse:
    size = paging.size_of(request.page_size, _PAGE, _LARGEST_PAGE)
    before = paging.position_in(request.page_token, _day_in)
    left = [day for day in reversed(days.list_days(journal)) if not before or day < before]
    page, token = paging.first_page(left, size, str)
    return pb.ListDaysResponse(
        days=[pb.DayInfo(day=day, segment_count=len(days.segments(journal, day))) for day in page],
        next_page_token=token,
    )


def _day_in(token: str) -> str:
    if not days.is_day(token):
        raise ValueError(token)
    return token


def _get_day(journal: Journal, zone: ZoneInfo, asked: str) -> pb.GetDayResponse:
    day = check_day(asked, datetime.now(zone).date())
    if not journal.confine(journal.day_dir(day), "day").is_dir():
        raise NotFound(f"day: the journal has nothing for {day}. Choose a day that it lists.")
    known = {facet.slug for facet in facets.list_facets(journal)}
    return pb.GetDayResponse(
        day=day,
        segments=[_segment(journal, segment, known) for segment in days.segments(journal, day)],
        outputs=_outputs(journal, outputs.day_outputs(journal, day)),
    )


def _segment(journal: Journal, segment: days.Segment, known: set[str]) -> pb.SegmentInfo:
    folder = journal.relative(segment.path)
    named = {slug.casefold() for slug in facets.segment_facets(journal, segment)}
    names = sorted(entry.name for entry in days.entries(journal, segment.path))
    return pb.SegmentInfo(
        segment=segment.name,
        stream=segment.stream,
        path=folder,
        start=transcripts.clock(segment.start),
        end=transcripts.clock(segment.end),
        facets=sorted(slug for slug in known if slug.casefold() in named),
        transcripts=[f"{folder}/{name}" for name in names if transcripts.form_of(name)],
        outputs=_outputs(journal, outputs.segment_outputs(journal, segment)),
    )


def _outputs(journal: Journal, found: Iterable[outputs.Output]) -> list[pb.OutputInfo]:
    return [
        pb.OutputInfo(name=one.stem, path=journal.relative(Path(one.file.path)), facet=one.facet)
        for one in sorted(found, key=lambda one: one.file.path)
    ]

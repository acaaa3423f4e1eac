"""What `JournalService` offers of importing, for one user at a time."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator

from cortex.v1 import journal_pb2 as pb
from cortex_common import paging
from cortex_common.errors import CortexError, InvalidInput, NotFound, OverLimit

from ..config import editing
from ..config.file import ConfigFile
from ..config.model import Watch
from ..journal.paths import Journal
from ..journal.writing import write_failures
from .importer import Importer
from .intake.items import Spool
from .intake.uploads import Upload, note_item, whole_item
from .watching import folder_at

_PAGE = 1000
_UPLOADS_AT_ONCE = 8


class ImportCalls:
    def __init__(self, root: Journal, config: ConfigFile, importer: Importer) -> None:
        self._root, self._config, self._importer = root, config, importer
        self._uploads = Counter[str]()

    async def one(self, journal: Journal, request: pb.ImportRequest) -> pb.ImportResponse:
        asked = await self._importer.check(journal, request)
        return await self._importer.one(journal, asked, whole_item(request))

    async def many(
        self, journal: Journal, requests: AsyncIterator[pb.ImportFilesRequest]
    ) -> AsyncGenerator[pb.ImportEvent, None]:
        if self._uploads[journal.user] >= _UPLOADS_AT_ONCE:
            raise OverLimit(f"{_UPLOADS_AT_ONCE} imports are under way. Wait for one to end.")
        self._uploads[journal.user] += 1
        settings = self._importer.settings
        spool = Spool(self._root.state_dir, settings.min_free_bytes)
        try:
            upload, asked = Upload(spool, settings.max_import_bytes), None
            async for request in requests:
                asked = asked or await self._importer.check(journal, request.options)
                with write_failures(journal):
                    await asyncio.to_thread(upload.add, request.parts)
            if not asked:
                raise InvalidInput("Send at least one message, with the files in its parts.")
            async with contextlib.aclosing(
                self._importer.run(journal, asked, upload.items)
            ) as events:
                async for event in events:
                    yield event
        finally:
            self._uploads[journal.user] -= 1
            spool.close()

    async def note(self, journal: Journal, request: pb.AddNoteRequest) -> pb.ImportResponse:
        if not request.text.strip():
            raise InvalidInput("text: the note is empty. Write something in it.")
        asked = await self._importer.check(journal, pb.ImportOptions(facet=request.facet))
        return await self._importer.one(journal, asked, note_item(request.text, request.request_id))

    async def sources(
        self, journal: Journal, request: pb.ListSourcesRequest
    ) -> pb.ListSourcesResponse:
        size = paging.size_of(request.page_size, _PAGE, _PAGE)
        found = await asyncio.to_thread(
            self._importer.ledger(journal).sources, request.page_token, size + 1
        )
        page, token = paging.first_page(found, size, lambda info: info.source)
        watches = self._config.of(journal).imports.watch
        watched = [await asyncio.to_thread(self._described, watch) for watch in watches]
        return pb.ListSourcesResponse(sources=page, next_page_token=token, watched=watched)

    async def watch(self, journal: Journal, request: pb.WatchFolderRequest) -> pb.WatchedFolder:
        if request.stop and request.dry_run:
            raise InvalidInput("dry_run: it cannot go with stop. Leave one out.")
        if request.stop:
            if not await asyncio.to_thread(
                editing.set_watch, journal.config_file, request.path, None
            ):
                raise NotFound(
                    f"path: {request.path} is not watched. `cortex sources` lists what is."
                )
            return pb.WatchedFolder(path=request.path)
        options = pb.ImportOptions(
            facet=request.facet, stream=request.stream, date_order=request.date_order
        )
        asked = await self._importer.check(journal, options)
        path = str(await asyncio.to_thread(folder_at, request.path, self._root))
        watch = Watch(
            path=path, facet=asked.facet, stream=asked.stream, date_order=asked.reading.date_order
        )
        if not request.dry_run:
            await asyncio.to_thread(editing.set_watch, journal.config_file, path, watch)
        return pb.WatchedFolder(path=path)

    def _described(self, watch: Watch) -> pb.WatchedFolder:
        try:
            folder_at(watch.path, self._root)
        except CortexError as error:
            return pb.WatchedFolder(path=watch.path, problem=str(error).removeprefix("path: "))
        return pb.WatchedFolder(path=watch.path)

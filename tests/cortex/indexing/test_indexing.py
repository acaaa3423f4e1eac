"""`JournalSearch` against the real memory and cognition services."""

import asyncio
import json
import os
import shutil
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from cortex.v1 import cognition_pb2_grpc, memory_pb2, memory_pb2_grpc
from cortex.v1.cognition_pb2 import GetContextRequest
from cortex_common.channels import connect
from cortex_common.errors import Unavailable
from cortex_server.indexing import documents, search
from cortex_server.indexing.search import JournalSearch
from cortex_server.journal.paths import Journal
from tests.support.mesh import Mesh

ZONE = ZoneInfo("America/Denver")
SEGMENT = "20260512/090000_300"
# Nothing can listen on port 0.
NOWHERE = "127.0.0.1:0"


class WatchedMemory(memory_pb2_grpc.MemoryServiceStub):
    """The real stub, which also notes what is sent and can hold a batch back."""

    def __init__(self, channel):
        super().__init__(channel)
        self.batches, self.scans, self.page_sizes = [], 0, []
        self.sending, self.may_send = asyncio.Event(), asyncio.Event()
        self.may_send.set()
        self._put, self.PutDocuments = self.PutDocuments, self._put_documents
        self._list, self.ListDocuments = self.ListDocuments, self._list_documents

    async def _put_documents(self, request, **options):
        self.batches.append([document.path for document in request.documents])
        self.sending.set()
        await self.may_send.wait()
        return await self._put(request, **options)

    async def _list_documents(self, request, **options):
        self.scans += not request.page_token
        self.page_sizes.append(request.page_size)
        return await self._list(request, **options)

    async def documents(self):
        page = await self._list(memory_pb2.ListDocumentsRequest(), timeout=60)
        return {document.path: document for document in page.documents}


class Index:
    def __init__(self, root, memory, cognition):
        self.journal = Journal(root)
        self.memory = WatchedMemory(memory)
        self.cognition = cognition_pb2_grpc.CognitionServiceStub(cognition)
        self.search = JournalSearch(self.memory, self.cognition)

    def save(self, name, content):
        path = self.journal.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    async def refresh(self):
        """The paths that were sent."""
        before = len(self.memory.batches)
        await self.search.refresh(self.journal, ZONE)
        return sorted(path for batch in self.memory.batches[before:] for path in batch)

    async def ask(self, query):
        return await self.search.search(self.journal, ZONE, GetContextRequest(query=query))

    async def sources(self, query):
        response = await self.ask(query)
        assert not response.error
        return [item.source for item in response.items]


@pytest.fixture(scope="module")
def mesh(needs_mesh, tmp_path_factory):
    # Private, so that its own Cortex leaves the index to the tests.
    with Mesh(tmp_path_factory.mktemp("indexing"), {"CORTEX_PRIVATE": 1}) as running:
        yield running


@pytest.fixture
async def index(mesh, tmp_path):
    """On an empty journal, whose first scan deletes what the test before left in memory."""
    async with (
        connect(mesh.address_of("memory")) as memory,
        connect(mesh.address_of("cognition")) as cognition,
    ):
        yield Index(tmp_path, memory, cognition)


async def test_transcripts_and_outputs_are_indexed_with_their_place_and_time(index):
    expected = {
        f"{SEGMENT}/audio.jsonl": ("transcript", "20260512", "090000_300", ["garden", "work"]),
        f"{SEGMENT}/minutes.md": ("output", "20260512", "090000_300", ["garden", "work"]),
        f"{SEGMENT}/work/minutes.md": ("output", "20260512", "090000_300", ["work"]),
        "20260512/talents/flow.json": ("output", "20260512", "", []),
        "20260512/talents/work/flow.md": ("output", "20260512", "", ["work"]),
        "facets/work/news/20260511.md": ("output", "20260511", "", ["work"]),
        "outputs/plans/trip.md": ("output", "", "", []),
    }
    others = ["config/talent/a.md", "users/b/outputs/a.md", "talents/a/1.jsonl", "README.md"]
    for name in [*expected, *others, "facets/work/facet.json"]:
        index.save(name, '{"text": "words"}')
    index.save(f"{SEGMENT}/facets.json", '[{"facet": "work"}, {"facet": "garden"}]')
    await index.refresh()
    found = await index.memory.documents()
    assert {p: (d.kind, d.day, d.segment, sorted(d.facets)) for p, d in found.items()} == expected
    began = found[f"{SEGMENT}/audio.jsonl"].timestamp.ToDatetime(UTC)
    assert began == datetime(2026, 5, 12, 9, tzinfo=ZONE)


async def test_only_what_changed_is_sent_and_what_is_gone_is_deleted(index):
    files = {name: index.save(f"outputs/{name}.md", name) for name in ("otter", "heron", "trout")}
    assert len(await index.refresh()) == 3
    assert await index.refresh() == []
    before = files["otter"].stat()
    files["otter"].write_text("stoat")
    os.utime(files["otter"], ns=(before.st_atime_ns, before.st_mtime_ns))
    files["heron"].unlink()
    assert await index.refresh() == ["outputs/otter.md"]
    assert await index.sources("stoat") == ["outputs/otter.md"]
    assert await index.sources("heron") == []


async def test_after_one_comparison_only_changed_days_are_looked_at(index, monkeypatch):
    for day in ("20260510", "20260511", "20260512"):
        index.save(f"{day}/090000_300/imported.md", day)
    await index.refresh()
    scanned, scan = [], documents._scan
    monkeypatch.setattr(documents, "_scan", lambda j, area: scanned.append(area) or scan(j, area))
    index.memory.page_sizes.clear()
    assert (await index.refresh(), scanned) == ([], [])
    for number in range(20):
        name = f"20260511/phone/1000{number:02}_300/imported.md"
        index.save(name, "otter")
        assert await index.refresh() == [name]
    index.save("20260513/090000_300/imported.md", "new day")
    assert await index.refresh() == ["20260513/090000_300/imported.md"]
    assert set(scanned) == {"20260511", "20260513"}
    assert max(index.memory.page_sizes) < 100


@pytest.mark.parametrize("watching", ["on", "off", "refused"])
async def test_folders_that_are_replaced_or_moved_are_followed(index, monkeypatch, watching):
    def refuse(*arguments):
        raise OSError("OS file watch limit reached")

    if watching == "refused":
        monkeypatch.setattr("watchfiles._rust_notify.RustNotify", refuse)
    index.search = JournalSearch(index.memory, index.cognition, watch=watching != "off")
    root, name = index.journal.root, f"{SEGMENT}/imported.md"
    index.save(name, "otter")
    await index.refresh()
    shutil.rmtree(root / "20260512")
    for word in ("heron", "trout", "stoat", "pike"):
        index.save(name, word)
        assert await index.sources(word) == [name]
    shutil.rmtree(root / ".cortex", ignore_errors=True)
    (root / "chronicle").mkdir()
    (root / "20260512").rename(root / "chronicle" / "20260512")
    assert await index.sources("pike") == [f"chronicle/{name}"]
    shutil.rmtree(root / "chronicle" / "20260512")
    assert await index.sources("pike") == []


async def test_a_transcript_takes_on_facets_that_are_given_later(index):
    index.save(f"{SEGMENT}/imported.md", "otter")
    await index.refresh()
    index.save(f"{SEGMENT}/talents/facets.json", '[{"facet": "work"}]')
    assert [list(item.facets) for item in (await index.ask("otter")).items] == [["work"]]


async def test_a_bad_file_hides_no_other_and_is_not_sent_again(index):
    index.save("outputs/binary.md", b"\x89PNG\0\0\0\rIHDR\0\0\x01\0")
    index.save("outputs/empty.md", "")
    index.save(f"{SEGMENT}/facets.json", json.dumps([{"facet": "f" * n} for n in range(400)]))
    index.save("outputs/escaped.json", r'{"place": "Z\u00fcrich", "half": "\ud83d"}')
    index.save("99991231/235959_300/imported.md", "far off")
    index.save(f"{SEGMENT}/audio.jsonl", '{"te\n{"text": "Zürich \\ud83d"}'.encode("utf-16"))
    assert set(await index.sources("Zürich")) == {"outputs/escaped.json", f"{SEGMENT}/audio.jsonl"}
    assert await index.refresh() == []


async def test_many_or_large_files_go_in_bounded_batches(index, monkeypatch):
    monkeypatch.setattr("cortex_server.indexing.indexer._PAGE", 70)
    for number in range(documents.BATCH_FILES + 1):
        index.save(f"outputs/{number}.md", "small")
    await index.refresh()
    for name in ("a", "b"):
        index.save(f"outputs/{name}.md", "a large file\n" * (documents.BATCH_BYTES // 20))
    await index.refresh()
    assert [len(batch) for batch in index.memory.batches] == [documents.BATCH_FILES, 1, 1, 1]


async def test_a_file_saved_during_a_scan_is_seen_by_the_next_caller(index):
    index.save("outputs/early.md", "early")
    index.memory.may_send.clear()
    first = asyncio.create_task(index.refresh())
    await index.memory.sending.wait()
    index.save("outputs/late.md", "late")
    second = asyncio.create_task(index.refresh())
    index.memory.may_send.set()
    await asyncio.gather(first, second)
    assert index.memory.batches == [["outputs/early.md"], ["outputs/late.md"]]


async def test_a_burst_of_callers_costs_two_scans(index):
    await asyncio.gather(*(index.refresh() for _ in range(50)))
    assert index.memory.scans == 2


async def test_a_cancelled_caller_leaves_the_scan_to_the_next(index):
    index.save("outputs/otter.md", "otter")
    index.memory.may_send.clear()
    first, second = asyncio.create_task(index.refresh()), asyncio.create_task(index.refresh())
    await index.memory.sending.wait()
    first.cancel()
    index.memory.may_send.set()
    await second
    assert list(await index.memory.documents()) == ["outputs/otter.md"]


async def test_a_memory_that_comes_back_empty_is_refilled(mesh, index):
    index.save("outputs/otter.md", "otter")
    assert await index.refresh() == ["outputs/otter.md"]
    shutil.rmtree(mesh.journal / "memory")
    mesh.kill("memory")
    await asyncio.to_thread(mesh.wait_healthy)
    assert await index.refresh() == ["outputs/otter.md"]
    assert list(await index.memory.documents()) == ["outputs/otter.md"]


@pytest.mark.parametrize("down", ["memory", "cognition"])
async def test_a_service_that_is_down_is_named_in_the_answer(mesh, tmp_path, down):
    addresses = {name: mesh.address_of(name) for name in ("memory", "cognition")} | {down: NOWHERE}
    async with connect(addresses["memory"]) as memory, connect(addresses["cognition"]) as cognition:
        index = Index(tmp_path, memory, cognition)
        assert f"The {down} service is down" in (await index.ask("otter")).error
        if down == "memory":
            with pytest.raises(Unavailable, match="memory"):
                await index.refresh()


async def test_a_search_in_a_hurry_does_not_wait_for_a_large_import(index, monkeypatch):
    async def hurried():
        request = GetContextRequest(query="walrus")
        found = await index.search.search(index.journal, ZONE, request, in_a_hurry=True)
        return len(found.items), found.is_partial

    monkeypatch.setattr(search, "_LARGE_BACKLOG", 5000)
    index.save(f"{SEGMENT}/imported.md", "Saw a walrus.")
    assert await hurried() == (1, False)
    index.memory.may_send.clear()
    index.save("20260513/090000_300/imported.md", "Another walrus." + " " * 5000)
    assert await hurried() == (1, True)
    index.memory.may_send.set()
    assert len(await index.sources("walrus")) == 2

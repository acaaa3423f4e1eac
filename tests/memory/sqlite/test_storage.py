import asyncio
import contextlib
import sqlite3
import threading

import grpc
import psutil
import pytest

from cortex.v1 import memory_pb2 as pb
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_common.errors import OverLimit
from cortex_memory.records import messages
from cortex_memory.sqlite import schema
from cortex_memory.sqlite.backend import SqliteBackend
from tests.support.service import running


def saying(*contents):
    return pb.StoreMessagesRequest(messages=[{"content": content} for content in contents])


async def heard(databases, user):
    response = await databases.read(user, messages.history, pb.GetHistoryRequest())
    return [message.content for message in response.messages]


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


@pytest.fixture
def databases(tmp_path):
    with contextlib.closing(SqliteBackend(tmp_path, most_idle=3)) as databases:
        yield databases


def test_answered_writes_survive_a_kill_and_the_index_stays_true(tmp_path):
    with running("cortex_memory", CORTEX_JOURNAL=tmp_path) as service:
        memory = MemoryServiceStub(service.channel)
        for text in ("first draft\0 草稿 é", "plain\0 draft", "final heron"):
            document = {"path": "note", "kind": "output", "text": text}
            memory.PutDocuments(pb.PutDocumentsRequest(documents=[document]))
        memory.StoreMessages(saying("a heron flew by"))
        service.kill()
        service.start()
        found = MemoryServiceStub(service.channel).Search(pb.SearchRequest(query="herons draft"))
    assert {item.content for item in found.items} == {"final heron", "a heron flew by"}
    # Raises unless the index holds exactly the terms of the items that are left.
    check = "INSERT INTO words (words, rank) VALUES ('integrity-check', 1)"
    execute(tmp_path / "memory" / "owner.sqlite", check)


def test_a_file_that_cannot_be_used_is_refused_and_left_as_it_is(tmp_path):
    path = tmp_path / "owner.sqlite"

    def assert_refused(message):
        before = path.read_bytes()
        with pytest.raises(grpc.RpcError, match=message) as refusal:
            memory.StoreMessages(saying("hello"))
        assert refusal.value.code() == grpc.StatusCode.FAILED_PRECONDITION
        assert path.read_bytes() == before

    with running("cortex_memory", CORTEX_MEMORY_DIR=tmp_path) as service:
        memory = MemoryServiceStub(service.channel)
        execute(path, "CREATE TABLE recipes (name)")
        assert_refused("not a Cortex memory")
        execute(path, f"PRAGMA application_id = {schema.APPLICATION_ID}")
        execute(path, f"PRAGMA user_version = {len(schema.MIGRATIONS) + 1}")
        assert_refused("newer Cortex")
        path.write_text("not a database " * 100)
        assert_refused("Restore it from a backup")
        path.unlink()
        assert memory.StoreMessages(saying("hello")).stored == 1


async def test_an_older_file_is_migrated_whole_or_not_at_all(tmp_path, monkeypatch):
    async def reopen(*step):
        monkeypatch.setattr(schema, "MIGRATIONS", (*released, step))
        with contextlib.closing(SqliteBackend(tmp_path, 1)) as newer:
            return await heard(newer, "ada")

    released = schema.MIGRATIONS
    with contextlib.closing(SqliteBackend(tmp_path, 1)) as older:
        await older.write("ada", messages.store, saying("kept"))
    with pytest.raises(sqlite3.OperationalError):
        await reopen("CREATE TABLE later (x)", "nonsense")
    assert await reopen("CREATE TABLE later (x)") == ["kept"]
    assert execute(tmp_path / "ada.sqlite", "PRAGMA user_version") == [(len(released) + 1,)]


async def test_users_are_kept_apart_and_few_files_stay_open(databases, tmp_path):
    async def first_calls(user):
        await asyncio.gather(
            heard(databases, user), databases.write(user, messages.store, saying(user))
        )

    users = [f"user{n}" for n in range(12)]
    await asyncio.gather(*map(first_calls, users))
    assert [await heard(databases, user) for user in users] == [[user] for user in users]
    files = {file.path for file in psutil.Process().open_files()}
    assert len(files & {str(tmp_path / f"{user}.sqlite") for user in users}) == 3


async def test_a_long_write_holds_up_neither_reads_nor_other_users(databases):
    begun, release = threading.Event(), threading.Event()

    def slow(db, request):
        messages.store(db, request)
        begun.set()
        release.wait()

    await databases.write("ada", messages.store, saying("before"))
    writes = asyncio.gather(*(databases.write("ada", slow, saying("bulk")) for _ in range(8)))
    try:
        await asyncio.to_thread(begun.wait)
        async with asyncio.timeout(20):
            assert await heard(databases, "ada") == ["before"]
            assert (await databases.write("bob", messages.store, saying("hi"))).stored == 1
    finally:
        release.set()
        await writes
    assert await heard(databases, "ada") == ["before"] + ["bulk"] * 8


async def test_a_full_disk_refuses_the_write_and_keeps_the_rest(databases):
    def without_room(db, request):
        db.execute("PRAGMA max_page_count = 1")
        messages.store(db, request)

    await databases.write("ada", messages.store, saying("kept"))
    with pytest.raises(OverLimit, match="Free some space"):
        await databases.write("ada", without_room, saying("small", "large " * 10_000))
    assert await heard(databases, "ada") == ["kept"]

import contextlib
import sqlite3

import pytest

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import NotReady
from cortex_memory.records import documents, export_import, forgetting, messages
from cortex_memory.sqlite import backend as backend_module
from cortex_memory.sqlite.backend import SqliteBackend

# The index shares prefixes between words and stems their ends, so the middle is looked for.
SECRET, TRACE = "zqxjvkwpfgh7731", b"jvkwpfgh77"
KEPT = 1200


@pytest.fixture
def databases(tmp_path):
    with contextlib.closing(SqliteBackend(tmp_path, most_idle=3)) as databases:
        yield databases


async def fill(databases, *records):
    request = pb.ImportMemoryRequest(records=records)
    answer = await databases.write(
        "ada", lambda db, request: export_import.import_records(db, request, 2**20), request
    )
    assert not answer.refused


def holding(folder):
    return [path.name for path in folder.iterdir() if TRACE in path.read_bytes()]


@pytest.mark.parametrize(
    ("target", "removed"),
    [
        ({"message_ids": [f"s{n}" for n in range(12)]}, {"messages": 12}),
        ({"conversation_id": "c"}, {"conversations": 1, "messages": 12}),
        ({"workspace_id": "w"}, {"workspaces": 1, "conversations": 1, "messages": 12}),
        (
            {"everything": True},
            {"workspaces": 1, "conversations": 1, "messages": 12 + KEPT, "documents": 1},
        ),
    ],
    ids=lambda value: next(iter(value)),
)
async def test_forgotten_text_is_in_no_byte_of_the_files(databases, tmp_path, target, removed):
    def secret_in(kind):
        return SECRET if kind in removed else "plain"

    await fill(
        databases,
        {"workspace": {"id": "w", "name": secret_in("workspaces")}},
        {"conversation": {"id": "c", "workspace_id": "w", "topic": secret_in("conversations")}},
    )
    note = {"path": "note", "kind": "output", "text": secret_in("documents")}
    await databases.write("ada", documents.put, pb.PutDocumentsRequest(documents=[note]))
    for n in range(12):
        secret = {"id": f"s{n}", "conversation_id": "c", "content": f"{SECRET} " * 100 * n}
        secret |= {"sender_id": SECRET, "metadata": {"pin": SECRET}}
        others = ({"message": {"content": f"heron {n} w{k}"}} for k in range(KEPT // 12))
        await fill(databases, {"message": secret}, *others)
    assert holding(tmp_path)

    answer = await databases.erase("ada", forgetting.remove, pb.ForgetRequest(**target))

    assert answer == pb.MemoryRemoved(**removed)
    assert holding(tmp_path) == []
    with contextlib.closing(sqlite3.connect(tmp_path / "ada.sqlite")) as db:
        db.execute("INSERT INTO words (words, rank) VALUES ('integrity-check', 1)")
        (found,) = db.execute("SELECT count(*) FROM words WHERE words MATCH 'heron'").fetchone()
    assert found == (0 if "everything" in target else KEPT)


async def test_a_wipe_that_is_held_up_says_so_and_a_second_call_ends_it(
    databases, tmp_path, monkeypatch
):
    monkeypatch.setattr(backend_module, "_BUSY_SECONDS", 0.05)
    request = pb.ForgetRequest(message_ids=["s"])
    await fill(databases, {"message": {"id": "s", "content": SECRET}})
    with contextlib.closing(sqlite3.connect(tmp_path / "ada.sqlite")) as backup:
        backup.execute("BEGIN")
        backup.execute("SELECT * FROM items").fetchall()
        with pytest.raises(NotReady, match="not yet wiped"):
            await databases.erase("ada", forgetting.remove, request)
    assert not (await databases.read("ada", messages.history, pb.GetHistoryRequest())).messages
    assert await databases.erase("ada", forgetting.remove, request) == pb.MemoryRemoved()
    assert holding(tmp_path) == []


async def test_an_export_leaves_out_what_is_added_while_it_runs(databases):
    await fill(databases, *({"message": {"id": str(n)}} for n in range(1000)))
    first, progress = await databases.read(
        "ada", export_import.export_part, export_import.Progress()
    )
    await fill(databases, {"message": {"id": "late", "conversation_id": "late"}})
    second, progress = await databases.read("ada", export_import.export_part, progress)
    ids = [record.message.id for record in (*first.records[2:], *second.records)]
    assert (ids, progress) == ([str(n) for n in range(1000)], None)

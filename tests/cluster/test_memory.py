"""Memory on PostgreSQL: one machine's behaviour, and what only replicas and outages bring."""

import asyncio
import contextlib
import inspect
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grpc
import numpy as np
import pytest

from cortex.v1 import memory_pb2 as pb
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_memory.embedding import progress
from cortex_memory.postgres.backend import PostgresBackend
from cortex_memory.records import documents, forgetting, messages
from cortex_memory.search import by_words
from cortex_memory.search.candidates import gather
from cortex_memory.sqlite.backend import SqliteBackend
from tests.memory.records import test_documents, test_messages, test_organising
from tests.memory.search import test_search
from tests.memory.test_embedder import similarities, status, store
from tests.support.embedding_model import model_folder
from tests.support.service import Service, running
from tests.support.waiting import wait_until

LEFT_OUT = {
    # It counts all that its user has.
    "test_the_defaults_are_there_from_the_start_and_deleting_them_empties_them",
    # It is slow, and about a limit that is checked before the database.
    "test_the_largest_batch_is_answered_and_a_larger_one_refused",
}
for module in (test_messages, test_organising, test_search, test_documents):
    for name, function in vars(module).items():
        wanted = name.startswith("test_") and name not in LEFT_OUT
        if wanted and "memory" in inspect.signature(function).parameters:
            globals()[name] = function


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.new_database()


@pytest.fixture(scope="module")
def memory(url):
    with running("cortex_memory", CORTEX_DATABASE_URL=url) as service:
        stub = MemoryServiceStub(service.channel)
        test_search.store_texts(stub)
        yield stub


@pytest.fixture
def replicas(url):
    with (
        contextlib.closing(PostgresBackend(url)) as one,
        contextlib.closing(PostgresBackend(url)) as other,
    ):
        yield one, other


@pytest.fixture
def user():
    return uuid.uuid4().hex


async def say(backend, user, *texts):
    said = [{"id": t, "content": t, "sender_id": "Ada", "timestamp": {"seconds": 1}} for t in texts]
    await backend.write(user, messages.store, pb.StoreMessagesRequest(messages=said))


async def found(backend, user, query="", **filters):
    answer = await backend.read(user, by_words.search, pb.SearchRequest(query=query, **filters))
    return {item.id: item.score for item in answer.items}


async def test_scores_and_candidates_are_those_of_sqlite(replicas, user, tmp_path):
    texts = [*test_search.TEXTS.values(), "runs, running and ran late", "a\0", "a\1\2", "a\1"]
    note = {"path": "n", "kind": "output", "text": "late", "facets": ['é"\0'], "day": "20260304"}
    query = "Ada runs late running to 北京 meeting"
    answers = []
    with contextlib.closing(SqliteBackend(tmp_path, 1)) as sqlite:
        for backend in (sqlite, replicas[0]):
            await say(backend, user, *texts)
            await backend.write(user, documents.put, pb.PutDocumentsRequest(documents=[note]))
            request = pb.GatherRequest(search={"query": query})
            gathered = await backend.read_index(user, None, partial(gather, request=request))
            answers.append((await found(backend, user, query), gathered))
    assert answers[1] == (pytest.approx(answers[0][0]), answers[0][1])
    assert len(answers[1][0]) == 4
    assert set(await found(replicas[0], user, limit=100)) == {*texts, "n#1"}
    assert list(await found(replicas[0], user, facet='é"\0')) == ["n#1"]


async def test_users_are_apart_and_forgetting_holds_on_every_replica(replicas, user):
    one, other = replicas
    neighbour = uuid.uuid4().hex
    await asyncio.gather(*(say(each, user, "heron", "crane") for each in replicas))
    await say(other, neighbour, "heron")
    assert list(await found(one, neighbour)) == ["heron"]
    assert list(await found(other, user, "herons")) == ["heron"]
    removed = await one.erase(user, forgetting.remove, pb.ForgetRequest(everything=True))
    assert removed == pb.MemoryRemoved(messages=2)
    assert await found(other, user, "herons") == {}
    assert list(await found(other, neighbour, "herons")) == ["heron"]


async def test_one_replica_embeds_a_user_at_a_time_and_a_late_batch_leaves_no_gap(replicas, user):
    one, other = replicas
    async with one.embedding(user) as first, other.embedding(user) as second:
        assert (first, second) == (True, False)
    async with other.embedding(user) as afterwards:
        assert afterwards

    async def save(model, *keys):
        await one.write(user, progress.save, (model, dict.fromkeys(keys, np.ones(2, np.float32))))
        return await other.read(user, progress.count_pending, model)

    await say(one, user, "a", "b", "c")
    a, b, c = (key for key, _ in await one.read(user, progress.pending, ("old", 3)))
    assert user in await other.users()
    assert await save("old", a, b) == 1
    assert await save("old", a) == 1
    assert await save("new", a) == 2
    assert await save("old", c) == 3
    assert await save("new", b, c) == 0
    assert user not in await other.users()


def test_memory_waits_for_the_database_rides_out_an_outage_and_resumes_embedding(
    postgres, tmp_path
):
    env = {"CORTEX_DATABASE_URL": postgres.new_database(), "CORTEX_EMBEDDINGS": model_folder()}
    with contextlib.closing(PostgresBackend(env["CORTEX_DATABASE_URL"])) as replica:
        asyncio.run(say(replica, "owner", "a puppy"))
    with running("cortex_memory", **env) as service, ThreadPoolExecutor(1) as thread:
        wait_until(lambda: not status(service).pending)
        assert similarities(service, "dog")["a puppy"] > 0.5
        postgres.stop()
        try:
            with pytest.raises(grpc.RpcError) as refusal:
                store(service, "a kitten")
            late = Service("cortex_memory", env, log := tmp_path / "log")
            starting = thread.submit(late.start)
            wait_until(lambda: log.exists() and "waiting for the database" in log.read_text())
        finally:
            postgres.start()
        with contextlib.ExitStack() as cleanup:
            cleanup.callback(late.kill)
            starting.result()
            assert refusal.value.code() == grpc.StatusCode.UNAVAILABLE
            store(service, "a kitten")
            assert "a kitten" in similarities(late, "kitten")

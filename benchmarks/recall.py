"""Recall@10 of GetContext through the real services, beside two plain methods.

    python -m benchmarks.recall FOLDER [--embeddings MODEL] [--postgres]

docs/internals/ranking.md describes the folder's form.
"""

import argparse
import contextlib
import json
import os
import sqlite3
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf.json_format import ParseDict

from cortex.v1 import memory_pb2 as pb
from cortex.v1.cognition_pb2 import GetContextRequest
from cortex.v1.cognition_pb2_grpc import CognitionServiceStub
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from cortex_memory.embedding import model_files
from cortex_memory.search.terms import query_terms
from cortex_memory.sqlite.store import any_of
from tests.support.service import running

LIMIT = 10
MODEL = os.environ.get("CORTEX_EMBEDDINGS") or "Xenova/all-MiniLM-L6-v2"
Method = Callable[[str], list[str]]


@dataclass
class History:
    """One user's messages, and questions about them."""

    name: str
    messages: list[pb.Message]
    questions: list[dict[str, Any]]


@dataclass
class Services:
    memory: MemoryServiceStub
    cognition: CognitionServiceStub
    memory_pid: int

    def store(self, messages: list[pb.Message], wait: bool = True) -> None:
        for start in range(0, len(messages), 1000):
            batch = messages[start : start + 1000]
            self.memory.StoreMessages(pb.StoreMessagesRequest(messages=batch, wait=wait))
        status = self.memory.GetMemoryStatus(pb.GetMemoryStatusRequest())
        if wait and status.pending:
            raise SystemExit(f"{status.pending} messages were not embedded. {status.reason}")

    def ask(self, query: str) -> list[str]:
        response = self.cognition.GetContext(GetContextRequest(query=query, limit=LIMIT))
        if response.error:
            raise SystemExit(response.error)
        return [item.id for item in response.items]


@contextlib.contextmanager
def services(model: str, **env: object) -> Iterator[Services]:
    env["HF_ENDPOINT"] = os.environ.get("HF_ENDPOINT", "https://huggingface.co")
    with (
        running("cortex_memory", CORTEX_EMBEDDINGS=model, **env) as memory,
        running("cortex_cognition", CORTEX_MEMORY_ADDRESS=memory.address) as cognition,
    ):
        stubs = MemoryServiceStub(memory.channel), CognitionServiceStub(cognition.channel)
        yield Services(*stubs, memory.process.pid)


def read_history(path: Path) -> History:
    content = json.loads(path.read_bytes())
    messages = [ParseDict(message, pb.Message()) for message in content["messages"]]
    return History(path.stem, messages, [each for each in content["questions"] if each["evidence"]])


def read_folder(folder: Path) -> list[History]:
    if not (paths := sorted(folder.glob("*.json"))):
        raise SystemExit(f"{folder} holds no .json file. See docs/internals/ranking.md.")
    return [read_history(path) for path in paths]


def recall(question: dict[str, Any], found: list[str]) -> float:
    evidence = set(question["evidence"])
    return 100 * len(evidence.intersection(found)) / len(evidence)


@contextlib.contextmanager
def cortex(history: History, model: str, **env: object) -> Iterator[Method]:
    with services(model, **env) as running_services:
        running_services.store(history.messages)
        yield running_services.ask


@contextlib.contextmanager
def cortex_on_postgres(history: History, model: str) -> Iterator[Method]:
    from tests.support.servers import Postgres

    with Postgres() as server, cortex(history, model, CORTEX_DATABASE_URL=server.url()) as ask:
        yield ask


@contextlib.contextmanager
def plain_words(history: History, _: str) -> Iterator[Method]:
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        db.execute("CREATE VIRTUAL TABLE t USING fts5 (id UNINDEXED, text, tokenize = porter)")
        db.executemany("INSERT INTO t VALUES (?, ?)", [(m.id, _text(m)) for m in history.messages])
        best = f"SELECT id FROM t WHERE t MATCH ? ORDER BY rank LIMIT {LIMIT}"
        yield lambda query: [r[0] for r in db.execute(best, (any_of(query_terms(query) or [""]),))]


@contextlib.contextmanager
def plain_embeddings(history: History, model: str) -> Iterator[Method]:
    from cortex_memory.embedding.encoder import Encoder

    if not (files := model_files.find(model)):
        raise SystemExit(f"{model} has not been fetched.")
    encode = Encoder(files).encode
    matrix = np.array([encode(_text(message)) for message in history.messages])
    yield lambda query: [
        history.messages[n].id for n in np.argsort(-matrix @ encode(query))[:LIMIT]
    ]


def _text(message: pb.Message) -> str:
    return f"{message.sender_id}: {message.content}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--embeddings", default=MODEL, help="a hub name, a folder, or off")
    parser.add_argument("--postgres", action="store_true", help="only Cortex, on PostgreSQL")
    options = parser.parse_args()
    histories = read_folder(options.folder)
    methods = [("Cortex, embeddings off", cortex, "off"), ("Plain FTS5", plain_words, "off")]
    if options.embeddings != "off":
        methods.insert(0, ("Cortex", cortex, options.embeddings))
        methods.append(("Plain embeddings", plain_embeddings, options.embeddings))
    if options.postgres:
        methods = [("Cortex on PostgreSQL", cortex_on_postgres, options.embeddings)]
    for name, method, model in methods:
        scores = defaultdict(list)
        for history in histories:
            with method(history, model) as ask:
                for question in history.questions:
                    score = recall(question, ask(question["question"]))
                    category = f"category {question.get('category', 'none')}"
                    for group in ("all", category, f"file {history.name}"):
                        scores[group].append(score)
        print(name)
        for group, values in sorted(scores.items()):
            print(f"  {group:<16}{statistics.mean(values):5.1f}  of {len(values)}", flush=True)


if __name__ == "__main__":
    main()

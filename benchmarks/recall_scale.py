"""The time that GetContext takes, and the memory service's size, with many messages.

    python -m benchmarks.recall_scale FOLDER [--messages N ...] [--keep DIR] [--embeddings MODEL]

Messages are made of FOLDER's sentences, and the queries are its questions. Embedding them takes
minutes: with --keep, a later run goes on from the same databases.
"""

import argparse
import itertools
import random
import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from google.protobuf.timestamp_pb2 import Timestamp

from cortex.v1 import memory_pb2 as pb

from .recall import MODEL, History, Services, read_folder, services

IMPORTED = 20_000
START, SPAN = 1_640_995_200, 3 * 365 * 86_400  # Three years from 2022.


def generate(histories: list[History], count: int, prefix: str) -> list[pb.Message]:
    """The data's messages over and over, each ending in some other one's sentence instead."""
    chance = random.Random(prefix)
    originals = [message for history in histories for message in history.messages]
    sentences = [re.split(r"(?<=[.!?]) ", message.content) for message in originals]
    return [
        pb.Message(
            id=f"{prefix}{n}",
            conversation_id=f"{prefix}{n // 25}",
            sender_id=originals[n % len(originals)].sender_id,
            content=" ".join([*sentences[n % len(originals)][:-1], chance.choice(sentences)[-1]]),
            timestamp=Timestamp(seconds=START + n * SPAN // count),
        )
        for n in range(count)
    ]


def report(label: str, running: Services, queries: Iterable[str]) -> None:
    times = []
    peak = 0
    for query in queries:
        start = time.perf_counter()
        running.ask(query)
        times.append(1000 * (time.perf_counter() - start))
        peak = max(peak, psutil.Process(running.memory_pid).memory_info().rss)
    median, slow = statistics.median(times), sorted(times)[len(times) * 95 // 100]
    print(
        f"  {label:<22} median {median:5.1f} ms, p95 {slow:5.1f} ms, RSS {peak / 1e6:.0f} MB",
        flush=True,
    )


def measure(histories: list[History], count: int, model: str, kept: Path) -> None:
    print(f"{count:,} messages", flush=True)
    messages = generate(histories, count, "stored")
    queries = [each["question"] for history in histories for each in history.questions]
    with services(model, CORTEX_MEMORY_DIR=kept) as running:
        running.store(messages)
    for label, other_users in (("alone", []), ("beside another user", [32 * "a"])):
        with tempfile.TemporaryDirectory() as folder:
            for user, file in itertools.product(["owner", *other_users], kept.glob("owner.*")):
                shutil.copy(file, Path(folder, user + file.suffix))
            with services(model, CORTEX_MEMORY_DIR=folder) as running:
                running.store(messages[:1])  # Waits for the model.
                report(label, running, queries)
                if other_users:
                    during_import(running, generate(histories, IMPORTED, "imported"), queries)


def during_import(running: Services, messages: list[pb.Message], queries: list[str]) -> None:
    with ThreadPoolExecutor(1) as thread:
        storing = thread.submit(running.store, messages, wait=False)
        meanwhile = itertools.takewhile(lambda _: not storing.done(), itertools.cycle(queries))
        report("during an import", running, meanwhile)
        storing.result()
    if running.memory.GetMemoryStatus(pb.GetMemoryStatusRequest()).pending:
        report("while it is embedded", running, queries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--messages", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--keep", type=Path, help="where to keep the databases")
    parser.add_argument("--embeddings", default=MODEL, help="a hub name, a folder, or off")
    options = parser.parse_args()
    histories = read_folder(options.folder)
    with tempfile.TemporaryDirectory() as scratch:
        for count in options.messages:
            kept = Path(options.keep or scratch, str(count))
            measure(histories, count, options.embeddings, kept)


if __name__ == "__main__":
    main()

"""Whether the ranking's weights are fitted to the data: a leave-one-file-out check.

    python -m benchmarks.recall_weights FOLDER [--embeddings MODEL]

Drops, halves and doubles each weight. Then, for each file, takes the variant that does best on
the other files, and scores it on that one.
"""

import argparse
import dataclasses
import statistics
from datetime import UTC, datetime
from pathlib import Path

from cortex.v1.cognition_pb2 import GetContextRequest
from cortex_cognition import ranking
from cortex_cognition.question import read_question

from .recall import LIMIT, MODEL, History, read_folder, recall, services

VARIANTS = {"as shipped": ranking.WEIGHTS} | {
    f"{name} x {factor}": dataclasses.replace(ranking.WEIGHTS, **{name: weight * factor})
    for name, weight in dataclasses.asdict(ranking.WEIGHTS).items()
    for factor in (0, 0.5, 2)
}


def measure(history: History, model: str) -> dict[str, list[float]]:
    scores: dict[str, list[float]] = {name: [] for name in VARIANTS}
    with services(model) as running:
        running.store(history.messages)
        for asked in history.questions:
            question = read_question(GetContextRequest(query=asked["question"]), datetime.now(UTC))
            depth = question.depths()[0]
            found = running.memory.Gather(question.gathering(depth))
            listed = [i for s in question.listings(depth) for i in running.memory.Search(s).items]
            for name, weights in VARIANTS.items():
                items = ranking.distinct(ranking.rank(question, found, listed, weights))
                scores[name].append(recall(asked, [item.id for item in items[:LIMIT]]))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--embeddings", default=MODEL, help="a hub name, a folder, or off")
    options = parser.parse_args()
    files = [measure(history, options.embeddings) for history in read_folder(options.folder)]
    for name in VARIANTS:
        print(f"{name:<24}{statistics.mean(s for file in files for s in file[name]):5.1f}")
    held_out = []
    for file in files:
        totals = {n: sum(sum(other[n]) for other in files if other is not file) for n in VARIANTS}
        held_out += file[max(totals, key=totals.__getitem__)]
    print(f"{'leave one file out':<24}{statistics.mean(held_out):5.1f}")


if __name__ == "__main__":
    main()

"""How a warm start and the first page of `cortex runs` grow with the journal.

    python -m benchmarks.journal_size [RUNS]

Compares a generated journal of RUNS runs (default 100,000) over three years with one a tenth of
that in both runs and days.
"""

import json
import statistics
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from cortex.v1.cortex_pb2 import ListRunsRequest
from tests.support.mesh import Mesh

TALENTS = ("default", "activity", "facets", "daily")
REPEATS = 5


def generate(journal: Path, runs: int, days: int) -> None:
    for name in TALENTS:
        (journal / "talents" / name).mkdir(parents=True)
    for offset in range(days):
        day = f"{date(2023, 1, 1) + timedelta(offset):%Y%m%d}"
        (segment := journal / day / "090000_300").mkdir(parents=True)
        (segment / "audio.jsonl").write_text('{"start": "00:00:01", "text": "Good morning."}\n')
        for number in range(runs * offset // days, runs * (offset + 1) // days):
            ts, name = 1_672_531_200_000 + offset * 86_400_000 + number, TALENTS[number % 4]
            events = [
                {"event": "request", "cortex_format": 1, "prompt": "Hello", "day": day},
                {"event": "start", "provider": "offline", "model": "offline"},
                {"event": "finish", "result": "Hello."},
            ]
            envelope = {"ts": ts, "use_id": str(ts), "name": name}
            lines = (json.dumps(e | envelope | {"seq": n}) + "\n" for n, e in enumerate(events, 1))
            (journal / "talents" / name / f"{ts}.jsonl").write_text("".join(lines))


def measure(runs: int, days: int) -> dict[str, float]:
    def start() -> float:
        mesh.stop()
        began = time.perf_counter()
        mesh.start()
        mesh.stub.ListRuns(ListRunsRequest(page_size=1))
        return time.perf_counter() - began

    def first_page() -> float:
        began = time.perf_counter()
        assert len(json.loads(mesh.cli("runs", "--json").stdout)) >= 10
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder:
        generate(Path(folder), runs, days)
        began = time.perf_counter()
        with Mesh(folder) as mesh:
            mesh.stub.ListRuns(ListRunsRequest(page_size=1))
            cold, starts, pages = time.perf_counter() - began, [], []
            for _ in range(REPEATS):
                # As in real use, a folder of logs has changed since the last start.
                mesh.run("Hello", provider="offline", tools={"allow": []})
                starts.append(start())
                pages.append(first_page())
    medians = {"warm start": statistics.median(starts), "first page": statistics.median(pages)}
    return {"first start, with no index": cold, **medians}


def main() -> None:
    runs = int(sys.argv[1]) if sys.argv[1:] else 100_000
    small, large = measure(runs // 10, 110), measure(runs, 1096)
    print(f"| Seconds | {runs // 10:,} runs | {runs:,} runs | Ratio |\n|---|---|---|---|")
    for name in small:
        print(
            f"| {name} | {small[name]:.2f} | {large[name]:.2f} | {large[name] / small[name]:.1f} |"
        )


if __name__ == "__main__":
    main()

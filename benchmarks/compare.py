"""The cost of a run on Cortex and on its peers: `make bench`.

    python -m benchmarks.compare [--peers FOLDER] [--repeats N] [--chart FILE]

FOLDER holds the environments `agno` and `langgraph`. Without it, Cortex is measured alone.
"""

import argparse
import contextlib
import statistics
from collections import defaultdict
from pathlib import Path

import aiohttp
import uvloop

from . import servers
from .chart import bar_chart
from .workload import cpu_ms_a_run, one_run

BURST, PACED, FIRST = "CPU a run, burst", "CPU a run, paced", "First token"
Figures = dict[str, dict[str, list[float]]]


async def measure(peers: Path | None, repeats: int) -> Figures:
    figures: Figures = defaultdict(lambda: defaultdict(list))
    async with contextlib.AsyncExitStack() as running:
        env = running.enter_context(servers.model_server())
        mesh = running.enter_context(servers.cortex_up(env))
        field = [servers.cortex(mesh.address, [mesh.process.pid], r) for r in servers.ROUTES]
        if peers:
            http = await running.enter_async_context(aiohttp.ClientSession())
            for start in (servers.agno, servers.langgraph):
                field.append(running.enter_context(start(peers / start.__name__, env, http)))
        for server in field:
            await one_run(server)
            await cpu_ms_a_run(server, 50)
        # In turns, so that a change in the machine's speed falls on all alike.
        for _ in range(repeats):
            for server in field:
                own = figures[server.name]
                own[BURST].append(await cpu_ms_a_run(server, 100))
                own[PACED].append(await cpu_ms_a_run(server, 50, pace_ms=10))
                own[FIRST].append(
                    statistics.median([await one_run(server) for _ in range(15)]) * 1000
                )
    return figures


def report(figures: Figures) -> None:
    def cell(values: list[float]) -> str:
        return f"{statistics.median(values):.1f} ({min(values):.1f}–{max(values):.1f})"

    print(f"| Milliseconds: median (range) | {BURST} | {PACED} | {FIRST} |\n|---|---|---|---|")
    for name, own in figures.items():
        print(f"| {name} | {' | '.join(cell(values) for values in own.values())} |")
    if peers := [own for name, own in figures.items() if not name.startswith("Cortex")]:
        for measure in (BURST, PACED, FIRST):
            best = min(statistics.median(own[measure]) for own in peers)
            share = statistics.median(figures["Cortex"][measure]) / best
            print(f"{measure}: {share:.2f} of the better peer's")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--chart", type=Path)
    options = parser.parse_args()
    figures = uvloop.run(measure(options.peers, options.repeats))
    report(figures)
    if options.chart:
        shown = {name: own for name, own in figures.items() if "," not in name}
        panels = {m: {name: own[m] for name, own in shown.items()} for m in (BURST, PACED, FIRST)}
        options.chart.write_text(bar_chart(panels))


if __name__ == "__main__":
    main()

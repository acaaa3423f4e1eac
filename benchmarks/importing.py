"""How long `cortex import` takes, and how much memory, for large exports of chats.

    python -m benchmarks.importing [MESSAGES [MEGABYTES]]

Generates five years of MESSAGES messages (default 100,000) as WhatsApp and as ChatGPT export them,
a tenth as many, and a ZIP with a `conversations.json` of MEGABYTES (default 500).
Each goes into a new journal whose mesh is up, with the embedding model if it has been fetched.
"""

import contextlib
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import psutil

from cortex import Client, CortexError
from tests.support.mesh import Mesh

FIRST, SPAN = datetime(2020, 1, 1), timedelta(days=5 * 365)
CONVERSATION = 10
# Only the oldest and the newest message have these, and days are indexed newest first.
NEEDLES = ("aardvark", "zebu")
SERVICES = ("cortex", "memory", "cognition", "talent_runner")
MODEL = Path(__file__).parents[1] / ".venv" / "model"


def messages(count: int, length: int) -> Iterator[tuple[datetime, str]]:
    chance = random.Random(count)
    known = [
        "".join(chance.choices("etaoinshrdlucm", k=chance.randint(2, 9))) for _ in range(20_000)
    ]
    for number in range(count):
        said = chance.choices(known, k=chance.randint(length // 2, length * 3 // 2))
        said += NEEDLES[:1] if number == 0 else NEEDLES[1:] if number == count - 1 else ()
        yield FIRST + SPAN * (number / count), " ".join(said)


def whatsapp(folder: Path, count: int) -> Path:
    path = folder / "WhatsApp Chat with Noor.txt"
    with path.open("w") as file:
        for number, (at, text) in enumerate(messages(count, 12)):
            file.write(f"{at:%d/%m/%Y, %H:%M} - {('Noor', 'Ann')[number % 2]}: {text}\n")
    return path


def chatgpt(folder: Path, count: int, length: int = 40) -> Path:
    path, said = folder / "export.zip", messages(count, length)
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("conversations.json", "w", force_zip64=True) as file,
    ):
        for number in range(count // CONVERSATION):
            turns = [next(said) for _ in range(CONVERSATION)]
            file.write(
                (b"," if number else b"[") + json.dumps(conversation(number, turns)).encode()
            )
        file.write(b"]")
    return path


def conversation(number: int, turns: list[tuple[datetime, str]]) -> dict[str, object]:
    began, mapping, parent = turns[0][0].timestamp(), {}, None
    for turn, (_, text) in enumerate(turns):
        node = f"{number}-{turn}"
        message = {
            "id": node,
            "author": {"role": ("user", "assistant")[turn % 2]},
            "create_time": began + 30 * turn,
            "content": {"content_type": "text", "parts": [text]},
        }
        mapping[node], parent = {"id": node, "parent": parent, "message": message}, node
    about = {"title": f"Chat {number}", "id": f"chat-{number}", "create_time": began}
    return {**about, "current_node": parent, "mapping": mapping}


@contextlib.contextmanager
def new_mesh() -> Iterator[tuple[Mesh, Client]]:
    env = {"CORTEX_EMBEDDINGS": str(MODEL)} if MODEL.is_dir() else {}
    with (
        tempfile.TemporaryDirectory() as folder,
        Mesh(folder, env) as mesh,
        Client(mesh.address) as client,
    ):
        client.note("So that every service has loaded what it needs.")
        client.search("service")
        answer(mesh)
        yield mesh, client


def answer(mesh: Mesh) -> float:
    """A run of the default talent, which recalls and searches."""
    began = time.perf_counter()
    assert mesh.run("What did I say of the boat?", provider="offline")[-1].HasField("finish")
    return time.perf_counter() - began


def start_import(mesh: Mesh, path: Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "cortex_cli", "import", "--address", mesh.address, path]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def timed_import(mesh: Mesh, path: Path) -> float:
    began = time.perf_counter()
    assert start_import(mesh, path).wait() == 0
    return time.perf_counter() - began


def written(mesh: Mesh) -> dict[Path, int]:
    areas = [*mesh.journal.glob("20*"), mesh.journal / "imports"]
    return {path: path.stat().st_ctime_ns for area in areas for path in area.rglob("*")}


def speed(name: str, path: Path, count: int) -> None:
    with new_mesh() as (mesh, client):
        began = time.perf_counter()
        first = timed_import(mesh, path)
        while not all(any(n in item.content for item in client.search(n)) for n in NEEDLES):
            time.sleep(0.5)
        findable, before = time.perf_counter() - began, written(mesh)
        again = timed_import(mesh, path)
        changed = len(written(mesh).items() ^ before.items())
        segments = len(list(mesh.journal.glob("20*/import/*")))
    print(
        f"| {name} | {count:,} | {first:.1f} | {findable:.1f} | {segments:,} | {again:.2f} "
        f"| {changed} |",
        flush=True,
    )


def memory(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = archive.infolist()[0].file_size
    with new_mesh() as (mesh, client):
        processes = {name: psutil.Process(mesh.pid(name)) for name in SERVICES}
        before = {name: process.memory_info().rss for name, process in processes.items()}
        began, command = time.perf_counter(), start_import(mesh, path)
        processes["the command"] = psutil.Process(command.pid)
        peaks, waits = dict.fromkeys(processes, 0), []
        while command.poll() is None:
            for name, process in processes.items():
                peaks[name] = max(peaks[name], peak_of(process))
            waits.append(answer(mesh))
            time.sleep(0.2)
        took = time.perf_counter() - began
        assert command.returncode == 0
        while not any(NEEDLES[0] in item.content for item in patient_search(client, NEEDLES[0])):
            time.sleep(1)
        peaks |= {name: peak_of(processes[name]) for name in SERVICES}
    indexed, median = time.perf_counter() - began, statistics.median(waits)
    print(f"\n{size / 10**6:.0f} MB were stored in {took:.0f} s, and indexed in {indexed:.0f} s.")
    print(f"{len(waits)} runs meanwhile: median {median:.2f} s, slowest {max(waits):.2f} s.")
    print("\n| Process | Growth to its peak, MB |\n|---|---|")
    for name, peak in peaks.items():
        print(f"| {name} | {(peak - before.get(name, 0)) / 10**6:.0f} |")


def patient_search(client: Client, words: str) -> list:
    """A search waits for the index, which may take longer than a call may."""
    with contextlib.suppress(CortexError):
        return client.search(words)
    return []


def peak_of(process: psutil.Process) -> int:
    """Linux keeps the true peak, which sampling would miss."""
    with contextlib.suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024
    with contextlib.suppress(psutil.Error):
        return process.memory_info().rss
    return 0


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 100_000
    megabytes = int(sys.argv[2]) if sys.argv[2:] else 500
    print("| Export | Messages | Stored, s | Findable, s | Segments | Again, s | Rewritten |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, export in (("WhatsApp", whatsapp), ("ChatGPT", chatgpt)):
            for size in (count // 10, count) if count else ():
                speed(name, export(Path(folder), size), size)
        if megabytes:
            # About 2,500 bytes a message.
            memory(chatgpt(Path(folder), megabytes * 400, 355))


if __name__ == "__main__":
    main()

"""Services are killed at random while runs with side effects and handoffs are under way.

CORTEX_FAULT_RUNS, CORTEX_FAULT_KILLS and CORTEX_FAULT_SEED make a longer or another storm.
"""

import asyncio
import json
import os
import random
import re
from collections import Counter

from cortex.lines import TERMINAL, to_dict
from tests.support.model_server import Call, Reply

RUNS = int(os.environ.get("CORTEX_FAULT_RUNS", 40))
KILLS = int(os.environ.get("CORTEX_FAULT_KILLS", 0))
SEED = int(os.environ.get("CORTEX_FAULT_SEED", 1))
PROVIDERS = ["ollama", "anthropic", "openai", "google"]


def model(seen):
    """Marks twice, under keys that no other turn uses, and then answers."""
    job = re.search(r"job\d+", seen.text)[0]
    if seen.turns == 2:
        return Reply(f"Finished {job}.", chunk=2, pace=0.01)
    key = f"{job}-{'second' if 'Second.' in seen.system else 'first'}-{seen.turns}"
    return Reply("Marking.", [Call("mark", {"key": key})], "Hmm.", chunk=2, pace=0.01)


async def storm(mesh, client, models, marks, faults):
    """Call each of `faults` in turn, once each unless CORTEX_FAULT_KILLS asks for more."""
    kills = KILLS or len(faults)
    script, pick = models.script(model), random.Random(SEED)
    mesh.configure({"commands": marks.commands()})
    mesh.write_talent("first", f"First. {script.tag}", tools=["mark"], handoff={"name": "second"})
    mesh.write_talent("second", f"Second. {script.tag}", tools=["mark"])
    watched, progress = {}, asyncio.Queue()

    async def follow(client, number):
        spawned = await client.spawn(f"job{number}", name="first", provider=PROVIDERS[number % 4])
        use_id = spawned.use_id
        while use_id:
            watched[use_id] = []
            async for event in client.watch(use_id):
                if event.seq:
                    watched[event.use_id].append(to_dict(event))
                    progress.put_nowait(number)
            use_id = event.finish.handoff.use_id

    async with client, asyncio.TaskGroup() as tasks:
        for wave in range(kills):
            numbers = range(RUNS * wave // kills, RUNS * (wave + 1) // kills)
            for number in numbers:
                tasks.create_task(follow(client, number))
            # A chain has about 26 events, so the kill comes while this wave is under way.
            for _ in range(pick.randrange(1, 20 * len(numbers))):
                while await progress.get() not in numbers:
                    pass
            await asyncio.to_thread(faults[wave % len(faults)])

    logs = {path.stem: path for path in mesh.journal.glob("talents/*/*.jsonl")}
    assert logs.keys() == watched.keys()
    outcomes, ended_well = Counter(), set()
    for use_id, path in logs.items():
        lines = [json.loads(line) for line in path.read_bytes().splitlines()]
        assert lines == watched[use_id]
        assert [line["seq"] for line in lines] == list(range(1, len(lines) + 1))
        assert [line for line in lines if line["event"] in TERMINAL] == lines[-1:]
        outcomes[lines[0]["name"], lines[-1].get("code", "finish")] += 1
        outcomes["resumptions"] += sum("goes on" in line.get("message", "") for line in lines)
        for call in (line for line in lines if line["event"] == "tool_end"):
            outcomes["interrupted tools"] += call["is_error"]
            ended_well |= set() if call["is_error"] else {call["args"]["key"]}
    print(f"{RUNS} chains, {kills} kills, {len(marks.counts())} side effects: {dict(outcomes)}")
    assert set(marks.counts().values()) == {1}
    assert ended_well <= marks.counts().keys()
    assert outcomes["first", "finish"] + outcomes["first", "runner_lost"] == RUNS
    seconds = outcomes["second", "finish"] + outcomes["second", "runner_lost"]
    assert seconds == outcomes["first", "finish"]
    assert outcomes["resumptions"] > 0
    assert script.rejections == []

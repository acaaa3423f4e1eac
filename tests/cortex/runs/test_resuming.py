"""A run goes on from its log, wherever that stops."""

import random

from tests.support.events import kinds
from tests.support.model_server import Call, Reply


async def test_a_log_cut_at_any_byte_goes_on_with_a_history_that_providers_accept(engine, models):
    def model(seen):
        calls = [Call("list_facets"), Call("get_facet", {"facet_name": "é"})]
        return Reply("Done.", thinking="So.") if seen.results else Reply("…", calls, "Hmm.")

    cortex, script, pick = engine(models.env()), models.script(model), random.Random(4)
    cortex.write_talent("next", script.tag)
    logs = {}
    async with cortex:
        for provider in ("openai", "anthropic", "google", "ollama"):
            last = (await cortex.run(script.tag, provider=provider, handoff={"name": "next"}))[-1]
            await cortex.ending(last.finish.handoff.use_id)
            logs[last.use_id] = cortex.log_path(last.use_id).read_bytes()
    kept = {}
    for original, content in logs.items():
        ends = [at + 1 for at, byte in enumerate(content) if byte == ord("\n")]
        for cut in [*ends, *pick.sample(range(ends[0], len(content)), 10), len(content) - 1]:
            use_id = str(1_700_000_000_000 + len(kept))
            part = content[:cut].replace(original.encode(), use_id.encode())
            (cortex.journal / f"talents/default/{use_id}_active.jsonl").write_bytes(part)
            kept[use_id] = part[: part.rindex(b"\n") + 1]
    async with cortex:
        for use_id, whole_lines in kept.items():
            events = await cortex.events(use_id)
            assert events[-1].finish.result == "Done.", events[-1]
            assert cortex.log_path(use_id).read_bytes().startswith(whole_lines)
            assert [line["seq"] for line in cortex.log(use_id)] == [e.seq for e in events if e.seq]
            counts = [kinds(events).count(kind) for kind in ("turn", "tool_end", "talent_updated")]
            assert counts == [3, 2, 1]
            assert (await cortex.ending(events[-1].finish.handoff.use_id)).HasField("finish")
    assert script.rejections == []

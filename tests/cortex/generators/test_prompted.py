"""A generator that is given a prompt."""

import pytest

from tests.support.events import bodies

WORDS = "The ferry to the island leaves at nine, and we should not miss it."


@pytest.fixture
async def cortex(engine, models):
    async with engine(models.env()) as cortex:
        cortex.script = models.script(lambda seen: seen.messages[-1][1][-70:])
        cortex.write_talent(
            "digest", cortex.script.tag, type="generate", output="md", provider="ollama"
        )
        yield cortex


async def test_with_no_day_it_replaces_a_file_only_with_refresh(cortex):
    path = cortex.journal / (await cortex.run("First", name="digest"))[-1].finish.output_path
    kept = await cortex.run("Second", name="digest")
    assert (kept[-1].finish.result[-6:], path.read_text()[-5:]) == ("Second", "First")
    assert "refresh" in bodies(kept, "info")[0].message
    await cortex.run("Third", name="digest", refresh=True)
    assert path.read_text().endswith("Third")


@pytest.mark.parametrize("prompt", ["", "Longer."])
async def test_a_fork_from_before_its_first_turn_has_the_days_input(cortex, prompt):
    segment = cortex.journal / "20260101/090000_300"
    segment.mkdir(parents=True)
    (segment / "audio.jsonl").write_text(f'{{}}\n{{"start": "09:00:01", "text": "{WORDS}"}}\n')
    original = await cortex.run("Briefly.", name="digest", day="20260101")
    for after_seq in (0, 2):
        forked = await cortex.fork(original[0].use_id, after_seq=after_seq, prompt=prompt)
        assert WORDS in forked[-1].finish.result
        assert (prompt or "Briefly.") in cortex.script.requests[-1].text

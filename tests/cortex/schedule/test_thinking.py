"""What a pass says of answers that were cut, and of its runs' notes."""

from unittest import mock

import pytest

from cortex_cli.commands import think as command
from cortex_server.config.file import ConfigFile
from cortex_server.journal.paths import Journal
from cortex_server.planning.planner import Planner
from cortex_server.schedule import scheduler
from cortex_server.schedule.plan import Duty
from cortex_server.schedule.thinking import ThinkDependencies, Thinking
from cortex_server.settings import CortexSettings
from cortex_server.talents.library import TalentLibrary
from tests.support.model_server import Reply

DAY = "20260512"
CUT = Reply("It began with", stop="length")
GENERATOR = {"type": "generate", "output": "md", "load": {"transcripts": True}}


class Day:
    """A day with one transcript, and the daily talent "digest"."""

    def __init__(self, cortex):
        self.cortex, self.journal = cortex, Journal(cortex.journal)
        self.library = TalentLibrary(self.journal, [])
        config = ConfigFile(self.journal.config_file)
        planner, index = Planner(self.library, config), cortex._finder.index
        self.deps = ThinkDependencies(cortex.runs, index, planner, config, mock.AsyncMock(), 2)
        self.output = cortex.journal / DAY / "talents/digest.md"
        self.say("We talked for a good long while, and it was mostly about tea.")

    def say(self, text):
        path = self.cortex.journal / DAY / "090000_300/imported.md"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def add(self, script, **keys):
        header = {"schedule": "daily", "priority": 1, "provider": "openai", "model": "gpt-4"}
        self.cortex.write_talent("digest", script.tag, **header | keys)

    async def think(self, **duty):
        """The step as it ended, and the summary."""
        self.events = []

        async def report(event):
            self.events.append(event)

        thinking = Thinking(self.deps, self.journal, report)
        await thinking.run([Duty(self.library.get("digest"), DAY, **duty)])
        await thinking.conclude()
        steps = [event.step for event in self.events if event.HasField("step")]
        return steps[-1], self.events[-1].summary


@pytest.fixture
async def day(engine, models):
    async with engine(models.env()) as cortex:
        yield Day(cortex)


@pytest.mark.parametrize("keys", [GENERATOR, {}])
async def test_a_cut_answer_is_warned_of_until_it_is_redone(day, models, keys):
    day.add(models.script(CUT, "It began with tea."), **keys)
    for status in ("completed", "reused"):
        step, summary = await day.think()
        assert (step.status, summary.truncated) == (status, 1)
        assert "token limit" in step.warning
        assert f"cortex think --day {DAY} --name digest --refresh" in step.warning
        assert "digest" in day.events[-2].warning.message
    for refresh in (True, False):
        step, summary = await day.think(refresh=refresh)
        assert (step.warning, summary.truncated) == ("", 0)


async def test_the_warning_follows_the_file_whoever_wrote_it(day, models):
    day.add(models.script(CUT), **GENERATOR)
    for _ in range(2):  # The second run only hands back the file.
        await day.cortex.run(name="digest", day=DAY)
    assert (await day.think())[0].warning
    day.output.write_text("It began with tea, as I remember it.")
    assert not (await day.think())[0].warning


async def test_a_cut_part_of_a_long_input_is_warned_of_and_notes_are_passed_on(day, models):
    day.say("We talked about tea.\n" * 1500)
    day.add(models.script(CUT, lambda seen: "Tea."), **GENERATOR)
    step, summary = await day.think()
    assert (step.status, day.output.read_text(), summary.truncated) == ("completed", "Tea.", 1)
    assert "part" in step.warning
    assert any("taken in parts" in note for note in step.notes)
    assert (await day.think())[0].warning == step.warning


async def test_the_command_shows_a_cut_step_even_if_it_is_reused(day, models, capsys):
    day.add(models.script(CUT), **GENERATOR)
    await day.think()
    await day.think()
    for event in day.events:
        command._show(event)
    shown = capsys.readouterr().out
    assert "reused     digest" in shown
    assert "--refresh" in shown
    assert shown.endswith("1 already done. 1 cut at the token limit.\n")


async def test_the_scheduler_logs_a_cut_answer(day, models, monkeypatch):
    monkeypatch.setattr(scheduler, "log", log := mock.Mock())
    day.add(models.script(CUT), **GENERATOR)
    firing = scheduler.Scheduler(day.deps, day.journal, day.library, bool, CortexSettings())
    await firing._fire(day.journal, [Duty(day.library.get("digest"), DAY)])
    assert "token limit" in log.warning.call_args.kwargs["reason"]
    assert log.info.call_args.kwargs["truncated"] == 1

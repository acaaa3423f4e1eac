from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from cortex_server.config.model import Identity
from cortex_server.journal.facets import Facet
from cortex_server.talents.instructions import PromptContext, instructions, run_context
from cortex_server.talents.talent import Talent
from cortex_server.talents.templates import render


def talent(name="notes", **fields):
    return Talent(name, Path(f"{name}.md"), **fields)


SCENE = PromptContext(
    identity=Identity(
        name="ada McKay", preferred="Ada", bio="Owes $name $5", pronouns="she/her", aliases=["A"]
    ),
    agent_name="sol",
    now=datetime(2026, 3, 5, 8, 15, tzinfo=ZoneInfo("America/Denver")),
    facets=[Facet("work", "Work", "Boats\n## Rules"), Facet("hidden", "Hidden", muted=True)],
    generators=[
        talent("flow", type="generate", output="md", description="How the day went"),
        talent("switched_off", type="generate", output="md", disabled=True),
        talent("refused", type="generate", output="md", refusal="Broken."),
    ],
    facet="work",
    day="20260304",
    segment="090000_300",
    stream="phone",
)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("$name, $Name, ${preferred}s", "ada McKay, Ada McKay, Adas"),
        ("$Pronouns_subject $pronouns_possessive $pronouns_reflexive", "She her herself"),
        ("$bio", "Owes $name $5"),
        ("$aliases $Agent_name $timezone", "A Sol America/Denver"),
        ("$now", "Thursday, 5 March 2026 at 08:15 (America/Denver, UTC-07:00)"),
        ("$day $day_YYYYMMDD", "Wednesday, 4 March 2026 20260304"),
        ("$facet $stream $segment", "work phone 090000_300"),
        ("$segment_start-$segment_end", "09:00:00-09:05:00"),
        ("$facets", "- `work` (Work): Boats ## Rules"),
        ("$unknown ${odd $5 $ $$name", "$unknown ${odd $5 $ $name"),
    ],
)
def test_known_names_are_filled_in_once_and_others_stay(body, expected):
    assert render(body, SCENE) == expected


def test_preambles_say_whose_content_it_is_and_when():
    span = replace(SCENE, span=["235800_300", "235000_60"])
    assert render("$segment_preamble", span).endswith(
        "Ada, and covers 23:50:00 to 00:03:00 on Wednesday, 4 March 2026."
    )
    assert render("$daily_preamble", span).endswith("Ada, and covers Wednesday, 4 March 2026.")


def test_a_journal_with_no_identity_still_reads_as_sentences():
    scene = PromptContext(Identity(), "Cortex", SCENE.now)
    assert render("$Name, $pronouns_object, $day_YYYYMMDD", scene) == "The owner, them, 20260305"


def test_instructions_are_the_shared_prompt_then_the_context_then_the_body():
    text = instructions(talent(body="Help $preferred."), "Shared $name.", SCENE)
    assert text.startswith("Shared $name.\n\n")
    assert text.endswith("\n\nHelp Ada.")
    assert "`work` (Work)" in text and "`flow`: How the day went" in text
    assert not any(word in text for word in ("hidden", "switched_off", "refused"))


def test_a_requests_system_text_replaces_only_the_shared_prompt():
    usual = instructions(talent(body="Body"), "Shared", SCENE)
    mine = instructions(talent(body="Body"), "Shared", SCENE, system="Mine $name")
    assert mine == usual.replace("Shared", "Mine $name")


def test_the_bare_model_call_gets_nothing_but_its_system_text():
    assert instructions(talent("generate", body="Body"), "Shared", SCENE, "Mine") == "Mine"
    assert instructions(talent("generate", body="Body"), "Shared", SCENE) == ""


def test_the_time_and_the_focus_are_in_the_turn_and_not_in_the_instructions():
    later = replace(SCENE, now=SCENE.now + timedelta(days=9), day="", segment="", facet="")
    assert instructions(talent(), "Shared", later) == instructions(talent(), "Shared", SCENE)
    for fact in ("08:15", "America/Denver", "20260304", "090000_300", "phone", "work"):
        assert fact in run_context(SCENE)
    assert "20260304" not in run_context(later)

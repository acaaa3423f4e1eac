"""The references and the index of settings agree with the code, and every link leads somewhere."""

import dataclasses
import re

import pytest
from pydantic import SecretStr

from cortex_gateway.settings import GatewaySettings
from cortex_memory.__main__ import MemorySettings
from cortex_runner.settings import RunnerSettings
from cortex_server.settings import CortexSettings
from cortex_supervisor.timings import Timings
from scripts.generate_reference import ROOT, pages

from .manual import PAGES, README, name_of, prose

INDEX = ROOT / "docs" / "settings.md"
ROW = re.compile(r"^\| `(CORTEX_\w+)` \| (.*?) ?\| \[.*\]\(([\w.-]+).*\) \|$", re.MULTILINE)


def test_the_references_are_current():
    stale = [name_of(page) for page, text in pages().items() if page.read_text("utf-8") != text]
    assert not stale, "Run `make docs`."


def links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", text) if "://" not in link]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_exists():
    known, broken = {page: anchors(page) for page in PAGES}, []
    for page in PAGES:
        for link in set(links(page)):
            path, _, anchor = link.partition("#")
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in known.get(target, ())):
                broken.append(f"{name_of(page)}: {link}")
    assert not broken


def test_every_page_can_be_reached_from_the_readme():
    reached = [README]
    for page in reached:
        targets = {(page.parent / link.partition("#")[0]).resolve() for link in links(page)}
        reached += targets.intersection(PAGES).difference(reached)
    assert not set(PAGES).difference(reached)


def defaults():
    """Each variable that a settings class declares, with its default as one would write it."""
    for field in dataclasses.fields(Timings):
        yield f"CORTEX_{field.name.upper()}_SECONDS", f"`{field.default}`"
    for settings in CortexSettings, RunnerSettings, MemorySettings, GatewaySettings:
        for name, field in settings.model_fields.items():
            value = field.default
            value = value.get_secret_value() if isinstance(value, SecretStr) else value
            value = str(value).lower() if isinstance(value, bool) else value
            yield f"CORTEX_{name.upper()}", "" if value in (None, "") else f"`{value}`"


@pytest.fixture(scope="module")
def index():
    return {name: (default, page) for name, default, page in ROW.findall(INDEX.read_text("utf-8"))}


def test_the_index_of_settings_has_every_variable_and_no_other(index):
    sources = [*ROOT.glob("services/**/*.py"), *ROOT.glob("clients/[cp][ly]*/**/*.py")]
    source = "".join(path.read_text("utf-8") for path in sources)
    read_directly = re.findall(r'"(CORTEX_[A-Z_]*[A-Z])"', source)
    assert set(index) == {*dict(defaults()), *read_directly}


def test_the_index_of_settings_has_the_real_defaults(index):
    for name, default in defaults():
        # Words, not code, describe a default that is worked out at the start.
        listed = index[name][0]
        assert (listed if listed.startswith("`") else "") == default, name


def test_each_setting_is_on_the_page_that_the_index_names(index):
    for name, (_, page) in index.items():
        assert re.search(rf"{name}\b", prose(INDEX.parent / page)), f"{page} lacks {name}"

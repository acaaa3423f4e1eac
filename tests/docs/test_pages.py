"""The references agree with the code, and every link leads somewhere."""

import dataclasses
import inspect
import re
from collections import Counter

import pytest
from pydantic import SecretStr

from cortex import AsyncClient, Client
from cortex_common.settings import DEFAULT_PORTS
from cortex_gateway.settings import GatewaySettings
from cortex_memory.__main__ import MemorySettings
from cortex_runner.settings import RunnerSettings
from cortex_server.settings import CortexSettings
from cortex_supervisor.timings import Timings
from scripts.generate_reference import ROOT, pages

from .manual import PAGES, README, name_of, prose

VARIABLES = ROOT / "docs" / "reference" / "variables.md"
ROW = re.compile(r"^\| `(CORTEX_\w+)` \| (.*?) ?\| (.+) \|$", re.MULTILINE)
# Only the tests read these.
OF_THE_TESTS = ("CORTEX_FAULT_", "CORTEX_TEST_")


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


def test_every_page_that_the_code_names_exists():
    folders = "benchmarks", "clients/cli", "clients/python", "scripts", "services", "tests"
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    sources += ROOT.glob("services/**/*.toml")
    named = {
        page
        for path in sources
        for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text("utf-8"))
    }
    assert named
    assert not {page for page in named if not (ROOT / page).exists()}


def test_every_page_has_a_title_of_its_own():
    """Case, punctuation, articles and plurals do not tell two titles apart."""
    titles = Counter()
    for page in PAGES:
        title = re.match(r"# (.+)", page.read_text("utf-8"))
        assert title, f"{name_of(page)} does not start with a title"
        words = set(re.findall(r"\w+", title[1].lower())) - {"a", "an", "the"}
        titles[" ".join(sorted(word.removesuffix("s") for word in words))] += 1
    assert not [title for title, count in titles.items() if count > 1]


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
def listed():
    """Each variable in the reference, with what its column of defaults says."""
    rows = ROW.findall(VARIABLES.read_text("utf-8"))
    assert not [name for name, count in Counter(row[0] for row in rows).items() if count > 1]
    return {name: default for name, default, _ in rows}


def test_the_reference_has_every_variable_and_no_other(listed):
    sources = [*ROOT.glob("services/**/*.py"), *ROOT.glob("clients/[cp][ly]*/**/*.py")]
    source = "".join(path.read_text("utf-8") for path in sources)
    read_directly = re.findall(r'"(CORTEX_[A-Z_]*[A-Z])"', source)
    assert set(listed) == {*dict(defaults()), *read_directly}


def test_the_reference_has_the_real_defaults_of_the_variables(listed):
    for name, default in defaults():
        # Words, not code alone, describe a default that is worked out at the start.
        value = re.fullmatch(r"(`([^`]*)`)(?: \((\d+) (KiB|MiB)\))?", listed[name])
        assert (value[1] if value else "") == default, name
        if value and value[3]:
            assert int(value[2]) == int(value[3]) * {"KiB": 2**10, "MiB": 2**20}[value[4]], name


def test_the_reference_has_the_real_ports():
    rows = re.findall(r"^\| `(\w+)` \| (\d+) \| N", VARIABLES.read_text("utf-8"), re.MULTILINE)
    assert {service: int(port) for service, port in rows} == DEFAULT_PORTS


@pytest.mark.parametrize("client", [Client, AsyncClient])
def test_the_reference_has_the_real_defaults_of_the_python_client(client):
    page = VARIABLES.with_name("errors-and-limits.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| \[?Python.*?: `(\w+)`.* \| (\d+) \|$", page, re.MULTILINE))
    real = {**inspect.signature(client).parameters, **inspect.signature(client.batch).parameters}
    names = "retry_seconds", "deadline_seconds", "concurrency"
    assert rows == {name: str(real[name].default) for name in names}


def test_every_variable_that_a_page_names_is_in_the_reference(listed):
    unknown = [
        f"{name_of(page)}: {name}"
        for page in PAGES
        for name in re.findall(r"\bCORTEX_[A-Z_]*[A-Z]\b", page.read_text("utf-8"))
        if name not in listed and not name.startswith(OF_THE_TESTS)
    ]
    assert not unknown

"""Imports that are cut short, and a catalog that is shared or damaged."""

import os

import pytest

from cortex_common.errors import NotReady, OverLimit
from cortex_server.importing.ledger import catalog
from tests.support.importing import Imports, chatgpt_export


def version(imports, number):
    talk = ["Is it ripe?", "No.", "And now?", "Yes."][: 2 * number]
    imports.save(
        "conversations.json", chatgpt_export({"a": talk, "b": ["Tea?"]}, title=f"T{number}")
    )
    imports.save("Roof.md", "date: 2026-03-09\n" * (number - 1) + f"The roofer comes at {number}.")
    imports.save(f"{number}.md", f"Note {number}")
    imports.save(
        "chat.txt", "".join(f"2{n}/03/2026, 09:00 - Noor: Day {n}\n" for n in range(2 * number))
    )


def state(imports):
    headings = [imports.transcript(day).count("(import) T2") for day in ("20260304", "20260305")]
    return sorted(imports.lines()), headings, [(s.title, s.entries) for s in imports.sources()]


@pytest.mark.parametrize("versions", [1, 2])
def test_an_import_that_dies_at_any_step_is_finished_by_the_next(tmp_path, monkeypatch, versions):
    """Everything that is durable is flushed or renamed, so those are the steps."""
    left = None

    def failing(real):
        def step(*arguments):
            nonlocal left
            if left is not None and (left := left - 1) < 0:
                raise OSError(28, "No space left on device")
            return real(*arguments)

        return step

    monkeypatch.setattr(os, "fsync", failing(lambda _: None))
    monkeypatch.setattr(os, "rename", failing(os.rename))

    def attempt(steps):
        nonlocal left
        (root := tmp_path / str(steps)).mkdir()
        imports, has_died = Imports(root), False
        for number in range(1, versions + 1):
            version(imports, number)
            left = steps if number == versions else None
            try:
                imports.run(imports.folder)
            except OverLimit:
                has_died = True
        left = None
        assert len(set(lines := imports.lines())) == len(lines)
        imports.restart()
        imports.run(imports.folder)
        return has_died, state(imports)

    _, whole = attempt(None)
    steps = 0
    while (outcome := attempt(steps))[0]:
        assert outcome[1] == whole, steps
        steps += 1
    assert steps > 20


def test_replicas_see_each_others_imports_even_when_the_catalog_is_rewritten(tmp_path, monkeypatch):
    monkeypatch.setattr(catalog, "_SLACK_BYTES", 0)
    replicas = Imports(tmp_path), Imports(tmp_path)
    for number in range(12):
        replicas[number % 2].add("Roof.md", f"The roofer comes on day {number} of May.")
    assert replicas[0].lines() == ["20261201 The roofer comes on day 11 of May."]
    assert len(replicas[0].journal.import_catalog.read_text().splitlines()) < 12


def test_a_torn_line_of_the_catalog_costs_nothing(tmp_path):
    imports = Imports(tmp_path)
    imports.add("a.md", "Fed the hens.")
    with imports.journal.import_catalog.open("a") as file:
        file.write('{"record": "thr')
    imports.add("b.md", "Sold the eggs.")
    imports.restart()
    assert imports.run(imports.folder)[1].unchanged == 2


def test_a_newer_catalog_is_left_as_it_is(tmp_path):
    imports = Imports(tmp_path)
    imports.journal.import_catalog.parent.mkdir()
    imports.journal.import_catalog.write_text(newer := '{"cortex_format": 2}\n')
    with pytest.raises(NotReady, match="newer Cortex"):
        imports.put("a.md", "Fed the hens.")
    assert (imports.journal.import_catalog.read_text(), imports.lines()) == (newer, [])

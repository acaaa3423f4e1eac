"""The built-in classifier, on imported material."""

import json

import pytest

from cortex import Client

ANSWER = [{"facet": slug, "activity": "Planning", "level": "high"} for slug in ("work", "made-up")]


@pytest.mark.parametrize("provider", ["openai", "anthropic", "google", "ollama", "compat"])
def test_the_classifier_labels_an_imported_segment_with_any_provider(mesh, models, provider):
    script = models.script(json.dumps(ANSWER))
    text = f"We planned the release and agreed who will write the notes. {script.tag}"
    with Client(mesh.address) as client:
        (made,) = client.import_file("a.txt", text.encode(), day="20190304").segments
        model = "m" if provider in ("compat", "ollama") else ""
        place = {"day": made.day, "segment": made.segment}
        events = mesh.run(name="facets", provider=provider, model=model, **place)
        assert json.loads(events[-1].finish.result) == ANSWER, events[-1]
        (segment,) = (s for s in client.get_day(made.day).segments if s.path == made.path)
    assert (segment.facets, script.rejections) == (["work"], [])
    assert not list(mesh.journal.rglob("made-up"))

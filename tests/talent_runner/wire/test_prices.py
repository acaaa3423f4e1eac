"""Prices, from the table or from a model's traits."""

import json

import pytest

from cortex.v1 import runner_pb2 as pb
from cortex_common import catalog
from tests.support.model_server import Reply


def test_every_hosted_default_has_a_price(cortex):
    hosted = [entry for entry in catalog.providers().values() if entry.key_variables]
    targets = [cortex.target(e.name, model) for e in hosted for model in e.tiers.values()]
    described = cortex.stub.Describe(pb.DescribeRequest(targets=targets)).models
    assert len(described) == 12
    assert [info.model for info in described if not info.output_usd_per_million] == []


@pytest.mark.parametrize("provider", ["compat", "openai"])
def test_traits_override_the_table(cortex, models, provider):
    traits = {
        f"{part}_usd_per_million": usd
        for part, usd in [("input", 2), ("cached", 1), ("output", 10)]
    }
    usage = {"input_tokens": 3000, "cached_tokens": 1000, "output_tokens": 100}
    target = cortex.target(provider, traits_json=json.dumps(traits))
    [turn] = cortex.run(target, models.script(Reply("Hi.", usage=usage)).tag).of("turn")
    assert turn.usage.cost_usd == pytest.approx(0.006)

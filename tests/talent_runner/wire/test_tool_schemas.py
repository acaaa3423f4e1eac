"""A tool's parameters, fitted to what the APIs accept."""

import pytest

from cortex_runner.wire.tool_schemas import Unfit, for_any_api, for_ollama

TEXT = {"type": "string"}
BY_ID = {
    "type": "object",
    "properties": {"id": TEXT, "kind": {"const": "a"}},
    "required": ["id", "kind"],
}
BY_URL = {"properties": {"url": TEXT, "kind": {"const": "b"}}, "required": ["url", "kind"]}


def test_a_plain_schema_is_sent_as_it_is():
    assert for_any_api(BY_ID) == BY_ID


@pytest.mark.parametrize("keyword", ["anyOf", "oneOf"])
def test_a_union_at_the_root_becomes_one_object_that_any_branch_fits(keyword):
    fitted = for_any_api({keyword: [{"$ref": "#/$defs/id"}, BY_URL, TEXT], "$defs": {"id": BY_ID}})
    assert (fitted["type"], fitted["required"], keyword in fitted) == ("object", ["kind"], False)
    kinds = {"anyOf": [{"const": "a"}, {"const": "b"}]}
    assert fitted["properties"] == {"id": TEXT, "kind": kinds, "url": TEXT}
    assert fitted["description"] == "Give id, kind; or url, kind."


def test_an_intersection_at_the_root_requires_what_each_part_does():
    assert for_any_api({"allOf": [BY_ID, BY_URL]})["required"] == ["url", "kind", "id"]


@pytest.mark.parametrize(
    "schema", [{}, None, True, {"type": ["object", "null"]}, {"properties": None}, {"$ref": "#"}]
)
def test_a_schema_that_says_nothing_is_an_object(schema):
    assert for_any_api(schema) == {"type": "object", "properties": {}}


def test_no_schema_is_a_boolean_and_an_array_has_items():
    fitted = for_any_api({"properties": {"any": True, "none": False, "list": {"type": "array"}}})
    assert fitted["properties"] == {"any": {}, "list": {"type": "array", "items": {}}}


@pytest.mark.parametrize(
    "schema", [TEXT, [], {"anyOf": [TEXT]}, {"$ref": "http://x/y"}, {"allOf": [7]}]
)
def test_what_cannot_be_an_object_is_unfit(schema):
    with pytest.raises(Unfit):
        for_any_api(schema)


def test_ollama_gets_references_written_out_and_a_cycle_cut():
    node = {"type": "object", "properties": {"name": {"const": "x"}, "next": {"$ref": "#/$defs/n"}}}
    schema = {
        "properties": {"tree": {"$ref": "#/$defs/n", "description": "D"}},
        "$defs": {"n": node},
    }
    inner = {"name": {"enum": ["x"]}, "next": {}}
    tree = {"type": "object", "properties": inner, "description": "D"}
    assert for_ollama(for_any_api(schema)) == {"type": "object", "properties": {"tree": tree}}


def test_references_that_fan_out_stay_small():
    levels = {str(n): {"anyOf": [{"$ref": f"#/$defs/{n + 1}"}] * 9} for n in range(30)}
    schema = {"properties": {"a": {"$ref": "#/$defs/0"}}, "$defs": levels}
    assert len(repr(for_ollama(for_any_api(schema)))) < 50_000

"""The tools that describe a journal's facets."""

from dataclasses import asdict
from pathlib import Path

from pydantic import Field

from ..journal import facets, outputs
from .tool import Arguments, Result, Tool, ToolContext, in_thread

_OUTPUTS_SHOWN = 50


class FacetArguments(Arguments):
    facet_name: str = Field(description="The facet's slug, as list_facets gives it.")


async def _list(context: ToolContext, arguments: Arguments) -> Result:
    # Cached, and read on the event loop for every run's instructions anyway.
    return {"facets": [asdict(facet) for facet in facets.list_facets(context.journal)]}


def _get(context: ToolContext, arguments: FacetArguments) -> Result:
    journal = context.journal
    facet = facets.require_facet(journal, arguments.facet_name, "facet_name")
    files = [output.file for output in outputs.facet_outputs(journal, facet.slug)]
    files.sort(key=lambda file: (file.stat().st_mtime_ns, file.path), reverse=True)
    sources = [journal.relative(Path(file.path)) for file in files[:_OUTPUTS_SHOWN]]
    return asdict(facet) | {"outputs": sources}


LIST_FACETS = Tool(
    name="list_facets",
    description="List the journal's facets: the parts of the owner's life that it is sorted into.",
    module="facets",
    command="list",
    read_only=True,
    arguments=Arguments,
    run=_list,
)
GET_FACET = Tool(
    name="get_facet",
    description="Describe one facet, with the sources of the latest notes in its folder.",
    module="facets",
    command="get",
    read_only=True,
    arguments=FacetArguments,
    run=in_thread(_get),
)

"""The tool that searches a journal."""

from pydantic import Field

from cortex.v1.cognition_pb2 import GetContextRequest
from cortex_common.errors import InvalidInput

from ..journal.paths import check_day
from .tool import Arguments, Result, Tool, ToolContext

EVERY_FACET = "*"


class SearchArguments(Arguments):
    query: str = Field(description="Words or a question. Empty gives the latest passages.")
    limit: int = Field(10, ge=1, le=200, description="The most results. Default 10.")
    day: str = Field("", description="Only this day: YYYYMMDD, today or yesterday.")
    day_from: str = Field("", description="Only from this day on.")
    day_to: str = Field("", description="Only up to and including this day.")
    facet: str = Field(
        "", description=f"Only this facet. Default: the run's facet, if any. {EVERY_FACET} for all."
    )


async def _search(context: ToolContext, arguments: SearchArguments) -> Result:
    day = arguments.day and check_day(arguments.day, context.today)
    if day and (arguments.day_from or arguments.day_to):
        raise InvalidInput("day: give either one day, or day_from and day_to, but not both.")
    facet = arguments.facet or context.facet
    request = GetContextRequest(
        query=arguments.query,
        limit=arguments.limit,
        day_from=day or arguments.day_from,
        day_to=day or arguments.day_to,
        facet="" if facet == EVERY_FACET else facet,
    )
    items, remarks = await context.find(request)
    results = [
        {
            "source": item.source,
            "kind": item.kind,
            "day": item.day,
            "segment": item.segment,
            "facets": list(item.facets),
            "text": item.content,
        }
        for item in items
    ]
    if request.facet and not results:
        note = f"Only the facet {facet!r} was searched. Set facet to {EVERY_FACET!r} to search all."
        return {"results": [], "note": note} | remarks
    return {"results": results} | remarks


SEARCH_JOURNAL = Tool(
    name="search_journal",
    description=(
        "Search the journal's transcripts, talent outputs and remembered messages. "
        "Gives the best passages first, each with its source, day and segment."
    ),
    module="journal",
    command="search",
    read_only=True,
    arguments=SearchArguments,
    run=_search,
)

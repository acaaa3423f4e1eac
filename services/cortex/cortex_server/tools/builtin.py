"""Every built-in tool, by the name that a model calls."""

from collections.abc import Mapping

from .facets import GET_FACET, LIST_FACETS
from .files import FILE_TOOLS
from .memory import MEMORY_TOOLS
from .reading import READ_OUTPUT, READ_TRANSCRIPT
from .search import SEARCH_JOURNAL
from .tool import Tool

BUILTIN: Mapping[str, Tool] = {
    tool.name: tool
    for tool in (
        SEARCH_JOURNAL,
        READ_TRANSCRIPT,
        READ_OUTPUT,
        LIST_FACETS,
        GET_FACET,
        *FILE_TOOLS,
        *MEMORY_TOOLS,
    )
}

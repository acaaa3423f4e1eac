"""The workload on Agno's AgentOS, with SQLite, as its quick start has it."""

import os

from agno.agent import Agent
from agno.db.sqlite import SqliteDb
from agno.models.openai import OpenAIChat
from agno.os import AgentOS


async def list_facets() -> str:
    """List the journal's facets."""
    return '{"facets": []}'


agent = Agent(
    id="bench",
    model=OpenAIChat(id="m", base_url=os.environ["OPENAI_BASE_URL"]),
    instructions="Answer briefly.",
    tools=[list_facets],
    db=SqliteDb(db_file="agno.db"),
    telemetry=False,
)
app = AgentOS(agents=[agent], telemetry=False).get_app()

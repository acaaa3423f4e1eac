"""The workload on LangGraph's server, with LangChain's standard agent."""

import os

from langchain.agents import create_agent
from langchain_openai import ChatOpenAI


async def list_facets() -> str:
    """List the journal's facets."""
    return '{"facets": []}'


model = ChatOpenAI(model="m", base_url=os.environ["OPENAI_BASE_URL"], use_responses_api=False)
graph = create_agent(model, tools=[list_facets], system_prompt="Answer briefly.")

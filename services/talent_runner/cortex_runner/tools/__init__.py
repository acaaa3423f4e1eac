"""The tools that the runner runs itself: declared commands and those of MCP servers."""

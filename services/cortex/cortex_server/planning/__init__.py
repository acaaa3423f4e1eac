"""Decisions about a request: whether it is valid, and its model, tools, budget and output."""

"""Checking a value against a JSON Schema, in bounded time."""

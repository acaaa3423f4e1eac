"""Keeps memory's index in step with a journal's files, and searches it through cognition."""

from .search import JournalSearch

__all__ = ["JournalSearch"]

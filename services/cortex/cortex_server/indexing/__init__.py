"""Keeps memory's index in step with a journal's files, and searches it through cognition."""

"""Removing old runs, and what only they refer to."""

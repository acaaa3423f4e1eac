"""Turning a user's files into segments. `formats.py` chooses the reader."""

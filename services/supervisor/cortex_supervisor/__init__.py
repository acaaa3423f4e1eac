"""Runs the mesh's services as child processes on one machine."""

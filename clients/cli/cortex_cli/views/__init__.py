"""The ways to show a run: as journal lines, on a terminal, or in a pipe."""

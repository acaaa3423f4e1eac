"""The token log, and its totals."""

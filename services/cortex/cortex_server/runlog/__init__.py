"""Writing, reading and finding the logs of runs."""

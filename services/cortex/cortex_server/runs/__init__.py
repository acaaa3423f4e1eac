"""The life of a run, from its request to its terminal event. Start at `run.py`."""

"""The parts of `cortex chat`."""

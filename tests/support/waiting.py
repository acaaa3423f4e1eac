"""Waiting on state instead of sleeping."""

import inspect
import time


def wait_until(predicate, timeout=30):
    """Poll `predicate` until it gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (value := predicate()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Still {value!r} after {timeout} s: {_describe(predicate)}")
        time.sleep(0.02)
    return value


def _describe(predicate):
    try:
        return inspect.getsource(predicate).strip()
    except (OSError, TypeError):
        return repr(predicate)

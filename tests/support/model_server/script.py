"""One test's share of the server: the steps to play and the requests that came."""

import collections
import re
import secrets
import string
import threading

from .steps import Fail

TAG = re.compile(rb"zqtag[a-z]{8}")
# What a run recalls may quote the prompt of another test, tag and all.
RECALLED = re.compile(rb"<recalled_memory>.*?</recalled_memory>")


class Script:
    """`requests` includes the ones that were refused, which use up no step."""

    def __init__(self, steps, window=None):
        self.tag = "zqtag" + "".join(secrets.choice(string.ascii_lowercase) for _ in range(8))
        self.window = window
        self.requests = []
        self.rejections = []
        self._steps = collections.deque(steps)
        self._arrived = threading.Condition()

    def wait_for(self, n, timeout=30):
        """Block until `n` requests have arrived, and return all that have."""
        with self._arrived:
            if not self._arrived.wait_for(lambda: len(self.requests) >= n, timeout):
                raise TimeoutError(
                    f"{len(self.requests)} of {n} requests arrived in {timeout} s; "
                    f"rejections: {self.rejections}"
                )
            return list(self.requests)

    def record(self, seen):
        with self._arrived:
            self.requests.append(seen)
            self._arrived.notify_all()

    def next_step(self):
        if not self._steps:
            return Fail(400, "script exhausted")
        if len(self._steps) == 1 and callable(self._steps[0]):
            return self._steps[0]
        return self._steps.popleft()

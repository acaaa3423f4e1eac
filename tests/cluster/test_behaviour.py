"""The tests of one machine's behaviour, run on a cluster whose replicas take calls in turn."""

import inspect

from tests.cortex.generators import test_generators
from tests.cortex.generators.test_generators import day, generate  # noqa: F401
from tests.cortex.runs import (
    test_chat,
    test_handoffs,
    test_refusals,
    test_runs,
    test_sessions,
    test_watchers,
)
from tests.cortex.runs.test_chat import chat  # noqa: F401

MODULES = (
    test_runs,
    test_watchers,
    test_refusals,
    test_sessions,
    test_chat,
    test_handoffs,
    test_generators,
)
LEFT_OUT = {
    # A replica counts only its own watchers.
    "test_a_thousand_watchers_that_leave_early_are_all_released",
    # It is slow, and about the server's options.
    "test_a_quiet_stream_survives_keepalive_pings",
}

for module in MODULES:
    for name, function in vars(module).items():
        shares_the_mesh = (
            name.startswith("test_") and "start_mesh" not in inspect.signature(function).parameters
        )
        if shares_the_mesh and name not in LEFT_OUT:
            globals()[name] = function

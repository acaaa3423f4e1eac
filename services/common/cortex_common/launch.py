"""`python -m cortex_common.launch MODULE` is `python -m MODULE` for a service, only sooner.

Both savings must be made before the service's first import, so `run_service` cannot make them.
"""

import gc
import importlib
import runpy
import sys
from typing import Any, cast


def _import_structlog_without_rich() -> None:
    """Where it can, structlog imports rich for a style of traceback that our logs never use."""
    # None there is Python's way to make an import fail.
    sys.modules["rich"] = cast(Any, None)
    try:
        importlib.import_module("structlog")
    finally:
        del sys.modules["rich"]


if __name__ == "__main__":
    # Imports make many objects and little garbage. `run_service` turns the collector on again.
    gc.disable()
    _import_structlog_without_rich()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)

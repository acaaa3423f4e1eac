"""Bounds the time that a JSON Schema's regular expressions may take.

`re` can backtrack for years, and holds the interpreter's lock meanwhile, so a thread is no help.
The engines that run in linear time lack look-ahead, which common schemas use: pydantic's for a
decimal, for one. So patterns are matched in a child process that has a limit on processor time.
"""

import asyncio
import contextlib
import functools
import json
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from types import SimpleNamespace
from typing import TypeVar

from cortex_common.errors import quoted

# For all the matches of one check.
MAX_SECONDS = 1.0

T = TypeVar("T")
_PROGRAM = Path(__file__).with_name("matcher.py")
_search = ContextVar[Callable[[str, str], object]]("search", default=re.search)
_threads = ThreadPoolExecutor(4, "patterns")


class BadPattern(Exception):
    """The message says what is wrong, and reads on from "The schema cannot be used: "."""


async def off_loop(schema: object, check: Callable[[], T]) -> T:
    """Schemas with patterns have threads of their own, so that slow ones hold up no other work."""
    threads = _threads if "'pattern" in repr(schema) else None
    return await asyncio.get_running_loop().run_in_executor(threads, check)


@contextlib.contextmanager
def bounded() -> Iterator[None]:
    """Encloses one use of a validator, which may then raise `BadPattern`."""
    _redirect_jsonschema()
    with contextlib.ExitStack() as stack:
        child = functools.cache(lambda: stack.enter_context(_start()))
        stack.callback(_search.reset, _search.set(lambda *asked: _ask(child(), *asked)))
        yield


@functools.cache
def _redirect_jsonschema() -> None:
    """It has no setting for the engine, and a `$schema` in a subschema undoes replaced keywords."""
    import jsonschema

    stand_in = SimpleNamespace(**vars(re) | {"search": lambda *asked: _search.get()(*asked)})
    for name, module in sys.modules.copy().items():
        if name.startswith(f"{jsonschema.__name__}.") and vars(module).get("re") is re:
            vars(module)["re"] = stand_in


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-W", "ignore", _PROGRAM, str(MAX_SECONDS)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # Ctrl-C is for the runner, which lets its runs finish their step.
        start_new_session=True,
    )


def _ask(child: "subprocess.Popen[bytes]", pattern: str, text: str) -> bool:
    assert child.stdin and child.stdout
    try:
        child.stdin.write(json.dumps([pattern, text]).encode() + b"\n")
        child.stdin.flush()
    except BrokenPipeError:
        # Or closing it later would try to write the rest, and hide the reason.
        with contextlib.suppress(BrokenPipeError):
            child.stdin.close()
    if not (line := child.stdout.readline()):
        if child.wait() != -signal.SIGPROF:
            raise RuntimeError(f"The pattern matcher ended with status {child.returncode}.")
        raise BadPattern(
            f"its pattern {quoted(pattern)} took more than {MAX_SECONDS:g} s to match, as happens "
            "with a repeat inside a repeat, like (a+)+"
        )
    if isinstance(answer := json.loads(line), str):
        raise BadPattern(f"its pattern {quoted(pattern)} is not valid ({answer[:200]})")
    return bool(answer)

"""A program that is given a PDF, and prints its pages' text as JSON or the name of a fault.

pypdf can loop or fill the memory on a bad file, so it runs here and not in the server. To start
quickly, this imports nothing of Cortex's.
"""

import contextlib
import io
import json
import logging
import resource
import signal
import sys
from typing import Any


def _pages(data: bytes, step_seconds: float, most_characters: int) -> list[str | None] | str:
    """None stands for a page that is damaged."""
    from pypdf import PdfReader

    # Nothing handles the timer's signal, so it ends the process.
    signal.setitimer(signal.ITIMER_PROF, step_seconds)
    reader = PdfReader(io.BytesIO(data))
    if reader.is_encrypted and not reader.decrypt(""):
        return "locked"
    pages: list[str | None] = []
    for page in reader.pages:
        signal.setitimer(signal.ITIMER_PROF, step_seconds)
        try:
            pages.append("\n".join([page.extract_text(), *_typed_on(page)]))
        except MemoryError:
            raise
        except Exception:
            pages.append(None)
        if (most_characters := most_characters - len(pages[-1] or "")) < 0:
            return "heavy"
    return pages


def _typed_on(page: Any) -> list[str]:
    """Comments and the answers in a form, which are not among the page's own text."""
    typed = []
    with contextlib.suppress(Exception):
        for note in (reference.get_object() for reference in page.annotations or ()):
            key = {"/Widget": "/V", "/Link": "", "/Popup": ""}.get(note["/Subtype"], "/Contents")
            # A ticked box has a name such as /Yes.
            if key in note and isinstance(words := note[key], str) and words[:1] not in "/":
                typed.append(words.replace("\r", "\n"))
    return typed


def main() -> None:
    step_seconds, seconds, memory, most_characters = map(float, sys.argv[1:])
    logging.disable()
    limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: memory}
    for kind, most in limits.items():
        # macOS does not limit memory, and a container may have lower limits already.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(kind, (int(most), int(most)))
    try:
        result = _pages(sys.stdin.buffer.read(), step_seconds, int(most_characters))
    except MemoryError:
        result = "heavy"
    except Exception:
        result = "damaged"
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main()

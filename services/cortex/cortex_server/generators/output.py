"""Saves a run's answer in its output file."""

from cortex_common.errors import NotReady

from ..journal.writing import replace_file
from ..planning.job import Job


def save_output(job: Job, result: str) -> None:
    """This reads and writes files."""
    assert job.output_file
    path, request, content = job.journal.confine(job.output_file), job.request, result.encode()
    # With no day it has not read the journal, yet its file is the one made from today's entries.
    is_aside = job.is_generator and not (request.day or request.output_path or request.refresh)
    if is_aside and path.is_file() and path.read_bytes().strip() not in (b"", content.strip()):
        raise NotReady("it exists. To replace it, set refresh (--refresh)")
    replace_file(path, content)

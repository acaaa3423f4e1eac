"""Writes the files of runs that ended long ago."""

import hashlib
import json
import os
import time

from cortex.lines import to_line
from cortex.v1.event_pb2 import Event

DAY = "20200101"


def old_run(journal, days_ago, **request):
    """Returns the run's id."""
    ts = int((time.time() - days_ago * 86_400) * 1000)
    use_id = str(ts)
    events = [
        Event(request={"prompt": "Hi", "name": "default", "day": DAY, **request}),
        Event(start={"provider": "offline", "model": "offline"}),
        Event(turn={"role": "user", "text": "Hi"}),
        Event(turn={"role": "assistant", "text": "Hello"}),
        Event(finish={"result": "Hello"}),
    ]
    for seq, event in enumerate(events, 1):
        event.use_id, event.name, event.seq, event.ts = use_id, "default", seq, ts
    append(journal / f"talents/default/{use_id}.jsonl", b"".join(map(to_line, events)))
    append(journal / f"talents/{DAY}.jsonl", json.dumps({"use_id": use_id}).encode() + b"\n")
    return use_id


def old_blob(journal, data):
    """Returns it as a `Blob`'s fields."""
    sha256 = hashlib.sha256(data).hexdigest()
    os.utime(append(journal / "blobs" / sha256, data), (0, 0))
    return {"sha256": sha256, "size": len(data)}


def append(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(data)
    return path

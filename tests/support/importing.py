"""The importer on a journal, without a mesh."""

import asyncio
import io
import json
import os
import zipfile
from collections import defaultdict
from functools import partial
from pathlib import Path

from cortex._uploads import off_the_loop, requests
from cortex.v1 import journal_pb2 as pb
from cortex_server.config.file import ConfigFile
from cortex_server.importing.calls import ImportCalls
from cortex_server.importing.importer import Importer
from cortex_server.journal import days, transcripts
from cortex_server.journal.paths import Journal
from cortex_server.schedule.forecast import forecast
from cortex_server.settings import CortexSettings
from cortex_server.talents.library import TalentLibrary
from tests.support.model_server.transcriptions import wav

# Noon in New York on 2026-12-01.
MODIFIED = 1796144400


class Imports:
    """`root` gets the folders `journal` and `files`."""

    def __init__(self, root, zone="America/Denver", speech=None, config=None, **settings):
        self.journal, self.folder = Journal(root / "journal"), root / "files"
        self.folder.mkdir(exist_ok=True)
        self.journal.config_file.parent.mkdir(parents=True, exist_ok=True)
        self.configure({"identity": {"timezone": zone}, **(config or {})})
        self.config = ConfigFile(self.journal.config_file)
        self._speech, self._settings = speech, CortexSettings(**settings)
        self.restart()

    def configure(self, config):
        self.journal.config_file.write_text(json.dumps(config))

    def restart(self):
        foresee = partial(forecast, self._settings, TalentLibrary(self.journal, []))
        turn = defaultdict(asyncio.Lock).__getitem__
        self.importer = Importer(self._settings, self.config, turn, self._speech, foresee)
        self.calls = ImportCalls(self.journal, self.config, self.importer)

    def save(self, name, content, modified=MODIFIED):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        os.utime(path, (modified, modified))
        return path

    def put(self, name, content, **fields):
        """One `Import` call."""
        data = content if isinstance(content, bytes) else content.encode()
        request = pb.ImportRequest(name=name, data=data, **fields)
        return asyncio.run(self.calls.one(self.journal, request))

    def events(self, *paths, source="", **fields):
        messages = requests(paths, source, pb.ImportOptions(**fields))
        return self.calls.many(self.journal, off_the_loop(messages))

    def run(self, *paths, **fields):
        """As `cortex import` does it. Gives the files by their path in `files`, and the summary."""

        async def collect():
            return [event async for event in self.events(*paths, **fields)]

        events = asyncio.run(collect())
        files = [event.file for event in events if event.HasField("file")]
        return {f.file.removeprefix(f"{self.folder}/"): f for f in files}, events[-1].summary

    def add(self, name, content, modified=MODIFIED, **fields):
        """Save a file and import it."""
        [file] = self.run(self.save(name, content, modified), **fields)[0].values()
        return file

    def sources(self):
        return list(asyncio.run(self.calls.sources(self.journal, pb.ListSourcesRequest())).sources)

    def segments(self):
        return [s for day in days.list_days(self.journal) for s in days.segments(self.journal, day)]

    def transcript(self, day):
        return transcripts.read_segments(self.journal, days.segments(self.journal, day)).text

    def lines(self):
        return [
            f"{segment.day} {line}"
            for segment in self.segments()
            for line in transcripts.read_segment(self.journal, segment).text.splitlines()
            if line
        ]

    def written(self):
        """What shows whether anything in the journal was written."""
        paths = (path for path in self.journal.root.rglob("*") if path.name != ".cortex")
        return {Path(path): path.stat().st_ctime_ns for path in paths}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def counts(file):
    entries = file.result.entries
    return file.status, entries.added, entries.updated, entries.unchanged


def wave(sound=b"\0\1"):
    return wav((0.05, sound))


def chatgpt_export(conversations, began=1772641800, **about):
    """Each conversation by its id. Messages are a minute apart, and conversations a day."""
    export = []
    for number, (name, texts) in enumerate(conversations.items()):
        start, mapping, parent = began + number * 86400, {}, None
        for turn, text in enumerate(texts):
            message = {
                "id": f"{name}{turn}",
                "author": {"role": ("user", "assistant")[turn % 2]},
                "create_time": start + 60 * turn,
                "content": {"content_type": "text", "parts": [text]},
            }
            mapping[message["id"]] = {"parent": parent, "message": message}
            parent = message["id"]
        own = {"id": name, "title": f"About {name}", "create_time": start, "current_node": parent}
        export.append({**own, "mapping": mapping, **about})
    return json.dumps(export)

"""The model's life: fetched, loaded, changed, missing, and what is embedded meanwhile."""

import contextlib
import hashlib
import shutil
import sqlite3
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from cortex.v1 import memory_pb2 as pb
from cortex.v1.memory_pb2_grpc import MemoryServiceStub
from tests.support.embedding_model import model_folder
from tests.support.service import running
from tests.support.waiting import wait_until


class Hub(BaseHTTPRequestHandler):
    """Serves `server.folder` as any model, once `server.open` is set."""

    def do_HEAD(self):
        self.server.asked.set()
        self.server.open.wait()
        file = self.server.folder / self.path.partition("/resolve/")[2].partition("/")[2]
        found = file.is_file() and not self.server.refusing
        body = file.read_bytes() if found else b""
        self.send_response(200 if found else 404)
        self.send_header("X-Repo-Commit", "a" * 40)
        self.send_header("ETag", hashlib.sha256(body).hexdigest())
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body

    def do_GET(self):
        self.wfile.write(self.do_HEAD())

    def log_message(self, *args):
        pass


@pytest.fixture
def hub(tmp_path):
    folder = model_folder()
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.folder, server.refusing = folder, False
        server.open, server.asked = threading.Event(), threading.Event()
        server.env = {
            "CORTEX_EMBEDDINGS": "some/model",
            "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "HF_HOME": tmp_path / "hub",
            "HF_HUB_CACHE": tmp_path / "hub",
            "HF_HUB_OFFLINE": "0",
            "HF_TOKEN": "dummy",
            "NO_PROXY": "127.0.0.1",
        }
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.open.set()
        server.shutdown()


def store(service, *contents, wait=True):
    messages = [{"id": text, "conversation_id": text, "content": text} for text in contents]
    request = pb.StoreMessagesRequest(messages=messages, wait=wait)
    MemoryServiceStub(service.channel).StoreMessages(request, timeout=60)


def status(service):
    return MemoryServiceStub(service.channel).GetMemoryStatus(pb.GetMemoryStatusRequest())


def similarities(service, query):
    found = MemoryServiceStub(service.channel).Gather(pb.GatherRequest(search={"query": query}))
    return {c.item.id: c.similarity for excerpt in found.excerpts for c in excerpt.candidates}


def test_with_embeddings_off_the_status_says_so(memory):
    answer = memory.GetMemoryStatus(pb.GetMemoryStatusRequest())
    assert (answer.state, answer.reason) == ("off", "CORTEX_EMBEDDINGS is off.")


def test_without_its_model_memory_says_why_and_works_on_words(tmp_path):
    with running("cortex_memory", CORTEX_EMBEDDINGS=tmp_path / "absent") as service:
        assert status(service).state == "idle"
        store(service, "a puppy")
        assert similarities(service, "puppy") == {"a puppy": 0}
        answer = status(service)
    assert (answer.state, answer.pending) == ("failed", 1)
    assert "absent is not a folder with tokenizer.json" in answer.reason


def test_a_download_delays_nothing_and_outlives_the_service_that_began_it(hub, tmp_path):
    with running("cortex_memory", **hub.env) as service:
        store(service, "a puppy", wait=False)
        assert hub.asked.wait(60)
        assert status(service).state == "fetching"
        assert similarities(service, "puppy") == {"a puppy": 0}
        service.process.terminate()
        assert service.process.wait(60) == 0
        service.kill()
        hub.open.set()
        wait_until(lambda: list(tmp_path.glob("hub/**/model_quantized.onnx")))
        hub.refusing = True
        service.start()
        wait_until(lambda: not status(service).pending)  # Resumed, though nothing asked for it.
        assert similarities(service, "dog")["a puppy"] > 0.5


def test_a_failed_download_ends_the_wait_and_is_tried_again(hub):
    hub.refusing = True
    hub.open.set()
    with running("cortex_memory", **hub.env) as service:
        store(service, "a puppy")
        assert "Cannot use some/model" in status(service).reason
        hub.refusing = False
        wait_until(lambda: not status(service).pending, 60)
        assert similarities(service, "dog")["a puppy"] > 0.5


def test_another_model_embeds_again_and_forgetting_takes_the_vectors(tmp_path):
    def vectors():
        with contextlib.closing(sqlite3.connect(tmp_path / "owner.sqlite")) as db:
            return [row[0] for row in db.execute("SELECT vector FROM vectors ORDER BY key")]

    model = shutil.copytree(model_folder(), tmp_path / "model")
    with running("cortex_memory", CORTEX_EMBEDDINGS=model, CORTEX_MEMORY_DIR=tmp_path) as service:
        store(service, "A Puppy", "A Kitten")
        before = vectors()
        service.kill()
        tokenizer = model / "tokenizer.json"
        tokenizer.write_bytes(tokenizer.read_bytes().replace(b'"kitten"', b'"kitteh"'))
        service.start()
        store(service, "A Puppy")
        puppy, kitten = vectors()
        assert puppy == before[0] and kitten != before[1]

        assert "A Puppy" in similarities(service, "dog")
        MemoryServiceStub(service.channel).Forget(pb.ForgetRequest(message_ids=["A Puppy"]))
        assert vectors() == [kitten]
        assert not any(puppy in file.read_bytes() for file in tmp_path.glob("owner.*"))

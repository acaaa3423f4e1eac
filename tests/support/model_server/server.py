"""The HTTP server: routes a request to its script, checks it and plays the next step.

Each dialect is a module with the same names in it:

    NAME, CONTENT_TYPE, OVERLOADED (the error event inside a 200)
    key_failure(key)        a Fail if the key will not do
    read(seen)              fill in the provider-neutral fields from the body
    check(seen, server)     raise Breach if a rule is broken
    overflow(seen, window)  a Fail for a prompt that is too long, or None to answer anyway
    error_body(fail)        the provider's JSON for an error
    events(reply, seen)     the events of a reply, with Marks among them
    frame(event)            one event as bytes
    signatures(event)       what an event of a Raw step entitles a client to replay
"""

import asyncio
import dataclasses
import functools
import http.client
import json
import threading

from aiohttp import web

from . import anthropic_messages, catalog, gemini, ollama, openai_chat, openai_responses
from .rules import Breach, require, require_whole_characters
from .script import RECALLED, TAG, Script
from .seen import Seen
from .steps import Fail, Raw, Reply
from .streaming import events_in, stream_reply
from .transcriptions import Transcriptions

DIALECTS = {
    "/v1/responses": openai_responses,
    "/v1/chat/completions": openai_chat,
    "/v1/messages": anthropic_messages,
    "/v1beta/models/{model}:streamGenerateContent": gemini,
    "/api/chat": ollama,
}
WRONG_SHAPE = (AttributeError, LookupError, TypeError, ValueError)


class ModelServer:
    """Serves on a loopback port from a background thread while its `with` block runs.

    `default` is a callable `(Seen) -> step` for requests without a tag. Callable steps run on the
    server's one thread, so they must not block: hold a reply with a Gate instead.
    `ollama_models` maps a name to its "capabilities" and "context_length", or just lists names.
    """

    def __init__(self):
        self.url = None
        self.default = None
        self.rejections = []
        self.ollama_models = catalog.default_ollama_models()
        self.raw_signatures = set()
        self.transcriptions = Transcriptions()
        self._scripts = {}

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(
            target=self._loop.run_forever, name="model-server", daemon=True
        )
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def __exit__(self, *exc_info):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def env(self):
        """The environment variables that point every provider at this server."""
        return {
            "OPENAI_BASE_URL": f"{self.url}/v1",
            "ANTHROPIC_BASE_URL": self.url,
            "GOOGLE_GEMINI_BASE_URL": self.url,
            "OLLAMA_BASE_URL": self.url,
            # Unlike Ollama, this server takes any number of requests at once.
            "OLLAMA_NUM_PARALLEL": "10000",
            "OPENAI_API_KEY": "dummy-openai-key",
            "ANTHROPIC_API_KEY": "dummy-anthropic-key",
            "GOOGLE_API_KEY": "dummy-google-key",
        }

    def script(self, *steps, window=None):
        """Answer requests that hold the new script's tag with `steps`, one each.

        A last step that is callable answers for ever. A request of more than `window` tokens
        gets the provider's context overflow error.
        """
        script = Script(steps, window)
        self._scripts[script.tag.encode()] = script
        return script

    async def _start(self):
        app = web.Application(client_max_size=128 * 2**20)
        for path, dialect in DIALECTS.items():
            app.router.add_post(path, functools.partial(self._generate, dialect))
        app.router.add_post("/v1/audio/transcriptions", self._transcribe)
        app.router.add_get("/v1/models", self._v1_models)
        app.router.add_get("/v1/models/{model}", self._v1_models)
        app.router.add_get("/v1beta/models", self._gemini_models)
        app.router.add_get("/v1beta/models/{model}", self._gemini_models)
        app.router.add_get("/api/tags", self._ollama_tags)
        app.router.add_post("/api/show", self._ollama_show)
        app.router.add_route("*", "/{path:.*}", self._not_found)
        self._runner = web.AppRunner(
            app, access_log=None, handler_cancellation=True, shutdown_timeout=0.1
        )
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, backlog=4096).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"

    async def _generate(self, dialect, request):
        payload = await request.read()
        script = self._script_for(payload)
        try:
            seen = _read(dialect, request, payload)
            if script:
                script.record(seen)
            step = dialect.key_failure(seen.key) or self._step(dialect, request, seen, script)
        except Breach as breach:
            self.rejections.append(str(breach))
            if script:
                script.rejections.append(str(breach))
            step = Fail(400, str(breach))
        if isinstance(step, Fail):
            return _failure(dialect, step)
        if isinstance(step, Raw):
            return self._raw(dialect, step.content)
        return await stream_reply(request, dialect, step, seen)

    def _script_for(self, payload):
        tags = reversed(TAG.findall(RECALLED.sub(b"", payload)))
        return next((self._scripts[tag] for tag in tags if tag in self._scripts), None)

    def _step(self, dialect, request, seen, script):
        if dialect is gemini:
            require(request.query.get("alt") == "sse", "This server only streams: add ?alt=sse.")
        try:
            dialect.check(seen, self)
        except WRONG_SHAPE as error:
            raise Breach(f"Malformed request: {error!r}") from error
        too_long = script and script.window is not None and seen.tokens > script.window
        if too_long and (failure := dialect.overflow(seen, script.window)):
            return failure
        step = script.next_step() if script else self.default
        if step is None:
            return Fail(400, "no script tag in the request, and the server has no default")
        if callable(step):
            try:
                step = step(seen)
            except Exception as error:
                # A 500 would be retried, which would hide the test's own mistake.
                raise Breach(f"The script's step raised {error!r}") from error
        step = Reply(step) if isinstance(step, str) else step
        require(isinstance(step, Reply | Fail | Raw), f"The script gave {step!r}, not a step.")
        return step

    def _raw(self, dialect, content):
        payload = content if isinstance(content, bytes) else b"".join(map(dialect.frame, content))
        for event in events_in(payload):
            self.raw_signatures.update(dialect.signatures(event))
        return web.Response(body=payload, content_type=dialect.CONTENT_TYPE)

    async def _transcribe(self, request):
        step = await self.transcriptions.step(request, _key(request))
        if isinstance(step, Fail):
            return _failure(openai_chat, step)
        return web.Response(text=step) if isinstance(step, str) else web.json_response(step)

    async def _v1_models(self, request):
        if "anthropic-version" in request.headers or "x-api-key" in request.headers:
            return _models(request, anthropic_messages, catalog.anthropic_models)
        return _models(request, openai_responses, catalog.openai_models)

    async def _gemini_models(self, request):
        return _models(request, gemini, catalog.gemini_models)

    async def _ollama_tags(self, request):
        return web.json_response(catalog.ollama_tags(self.ollama_models))

    async def _ollama_show(self, request):
        body = await request.json()
        name = body.get("model") or body.get("name", "")
        if shown := catalog.ollama_show(self.ollama_models, name):
            return web.json_response(shown)
        return _failure(ollama, Fail(404, f"model '{name}' not found"))

    async def _not_found(self, request):
        return _failure(gemini, Fail(404, f"{request.method} {request.path} is not found."))


def _key(request):
    headers = request.headers
    bearer = headers.get("Authorization", "").removeprefix("Bearer").strip()
    named = headers.get("x-api-key") or headers.get("x-goog-api-key") or request.query.get("key")
    return named or bearer or None


def _read(dialect, request, payload):
    try:
        text = payload.decode()
        body = json.loads(text)
        require_whole_characters(text, body)
        model = request.match_info.get("model") or body["model"]
        seen = Seen(dialect.NAME, model, _key(request), body, request.headers.copy(), len(text))
        dialect.read(seen)
    except WRONG_SHAPE as error:
        raise Breach(f"Malformed request: {type(error).__name__}: {error}") from error
    return seen


def _models(request, dialect, describe):
    if failure := dialect.key_failure(_key(request)):
        return _failure(dialect, failure)
    model = request.match_info.get("model")
    if body := describe(model):
        return web.json_response(body)
    return _failure(dialect, Fail(404, f"The model '{model}' does not exist."))


def _failure(dialect, fail):
    if not fail.message:
        fail = dataclasses.replace(
            fail, message=http.client.responses.get(fail.status, "Overloaded")
        )
    headers = {}
    if fail.retry_after is not None and dialect is not gemini:
        headers["Retry-After"] = str(fail.retry_after)
    return web.json_response(dialect.error_body(fail), status=fail.status, headers=headers)

"""A small MCP server that misbehaves on request. It is written apart from the SDK.

It speaks on its standard streams, or with `--http PORT` on loopback. It adds each call, and each
start, as a line to the file that DIARY names.
"""

import http.server
import json
import os
import sys
import threading

TOKEN = "the-servers-own-token"
PNG = "iVBORw0KGgpwaXhlbHM="
READ_ONLY = ["echo", "pid", "environment", "big", "hang", "die", "fail", "refuse"]
TOOLS = [*READ_ONLY, "change", "odd.name", "odd/name", "odd_name", "long" * 30]


def note(line):
    if diary := os.environ.get("DIARY"):
        with open(diary, "a") as file:
            print(line, file=file)


def call(name, arguments):
    note(name)
    if name == "hang":
        threading.Event().wait()
    if name == "die":
        print("out of cheese", file=sys.stderr, flush=True)
        os._exit(3)
    if name == "refuse":
        return {"error": {"code": -32602, "message": "no such thing"}}
    if name == "picture":
        image = {"type": "image", "mimeType": "image/jpeg", "data": PNG}
        return {"result": {"content": [image]}}
    texts = {
        "echo": json.dumps(arguments),
        "pid": str(os.getpid()),
        "environment": json.dumps(dict(os.environ)),
        "big": "x" * arguments.get("size", 0),
    }
    content = [{"type": "text", "text": texts.get(name, name)}]
    return {"result": {"content": content, "isError": name == "fail"}}


def page(start):
    if schemas := os.environ.get("SCHEMAS"):
        named = json.loads(schemas).items()
        return {
            "tools": [{"name": n} | ({} if s is None else {"inputSchema": s}) for n, s in named]
        }
    tools = [
        {"name": name, "inputSchema": {"type": "object"}}
        | ({"annotations": {"readOnlyHint": True}} if name in READ_ONLY else {})
        for name in TOOLS[start : start + 5]
    ]
    return {"tools": tools} | ({"nextCursor": str(start + 5)} if TOOLS[start + 5 :] else {})


def answer(request):
    method, params = request["method"], request.get("params") or {}
    if method == "initialize":
        about = {"capabilities": {"tools": {}}, "serverInfo": {"name": "small", "version": "1"}}
        body = {"result": {"protocolVersion": "2025-06-18", **about}}
    elif method == "tools/list":
        body = {"result": page(int(params.get("cursor", 0)))}
    elif method == "tools/call":
        body = call(params["name"], params.get("arguments", {}))
    else:
        body = {"error": {"code": -32601, "message": "Method not found"}}
    return json.dumps({"jsonrpc": "2.0", "id": request["id"], **body})


class Handler(http.server.BaseHTTPRequestHandler):
    """A call with `http_error` and `sessions` gets that error in the first so many sessions."""

    session = 0

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return self.reply(401, "")
        if "id" not in request:
            return self.reply(202, "")
        arguments = (request.get("params") or {}).get("arguments") or {}
        if request["method"] == "initialize":
            Handler.session += 1
        elif "http_error" in arguments and Handler.session <= arguments["sessions"]:
            status, message = arguments["http_error"]
            error = {"jsonrpc": "2.0", "id": None, "error": {"code": -32000, "message": message}}
            return self.reply(status, json.dumps(error), "application/json")
        return self.reply(200, f"event: message\ndata: {answer(request)}\n\n")

    def reply(self, status, body, kind="text/event-stream"):
        self.send_response(status)
        self.send_header("Content-Type", kind if body else "text/plain")
        self.send_header("Mcp-Session-Id", str(Handler.session))
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())


if __name__ == "__main__":
    note("start")
    if sys.argv[1:2] == ["--http"]:
        server = http.server.ThreadingHTTPServer(("127.0.0.1", int(sys.argv[2])), Handler)
        print(server.server_port, flush=True)
        server.serve_forever()
    print("A banner that is not JSON.", flush=True)
    for line in sys.stdin:
        if "id" in (request := json.loads(line)):
            print(answer(request), flush=True)

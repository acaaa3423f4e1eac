"""A scripted stand-in for the model providers that refuses what they would refuse.

    with ModelServer() as server:
        script = server.script(Reply(calls=[Call("search", {"query": "tea"})]), "Found it.")
        run_agent(f"Look for tea. {script.tag}", env=server.env())
        assert script.requests[1].results[0].name == "search"
        assert not script.rejections

The rules are written apart from the product's code, so that one mistake cannot sit in both.
"""

from .script import Script
from .seen import Result, Seen
from .server import ModelServer
from .steps import Call, Fail, Gate, Raw, Reply

__all__ = ["Call", "Fail", "Gate", "ModelServer", "Raw", "Reply", "Result", "Script", "Seen"]

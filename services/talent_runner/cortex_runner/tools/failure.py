"""How a tool says that a call did not work."""


class ToolFailure(Exception):
    """Becomes an error result. The message and any details are written for the model."""

    def __init__(self, message: str, **details: str) -> None:
        super().__init__(message)
        self.result = {"error": message} | {name: text for name, text in details.items() if text}


class SessionExpired(ToolFailure):
    """An MCP server no longer knows the session, and so has not run the call."""


def timed_out(seconds: float) -> str:
    return f"The tool timed out after {seconds:g} s."

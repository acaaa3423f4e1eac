"""A request as the server understood it, the same in every dialect."""

import base64
from dataclasses import dataclass, field


@dataclass
class Result:
    """A tool result. Only Anthropic and Gemini have a way to mark one as an error."""

    call_id: str | None
    name: str | None
    text: str
    is_error: bool = False


@dataclass
class Seen:
    """`messages` holds (role, text) pairs whose role is "user", "assistant" or "tool"."""

    dialect: str
    model: str
    key: str | None
    body: dict = field(repr=False)
    headers: dict = field(repr=False)
    body_chars: int = 0
    system: str = ""
    tools: list = field(default_factory=list)
    messages: list = field(default_factory=list)
    results: list = field(default_factory=list)
    images: list = field(default_factory=list, repr=False)

    @property
    def turns(self):
        return sum(role == "assistant" for role, _ in self.messages)

    @property
    def text(self):
        return "\n".join(filter(None, [self.system, *(text for _, text in self.messages)]))

    @property
    def tokens(self):
        """A quarter of the characters in the body, not counting image data."""
        image_chars = sum(len(data) for _, data in self.images) * 4 // 3
        return max(1, (self.body_chars - image_chars) // 4)

    def add_message(self, role, text):
        if role in ("system", "developer"):
            self.system = "\n".join(filter(None, [self.system, text]))
        else:
            self.messages.append((role, text))

    def add_result(self, call_id, name, text, is_error=False):
        self.results.append(Result(call_id, name, text, is_error))
        self.messages.append(("tool", text))

    def add_image(self, media_type, encoded):
        self.images.append((media_type, decode_base64(encoded)))


def decode_base64(encoded):
    """Decode either alphabet: Google's SDK sends the URL-safe one."""
    return base64.b64decode(encoded + "=" * (-len(encoded) % 4), altchars=b"-_", validate=True)

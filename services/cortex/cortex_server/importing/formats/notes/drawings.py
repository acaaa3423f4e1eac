"""Takes out of Markdown the data of pictures and drawings, and leaves their words."""

import re

from ...reading.headers import front_matter

_PICTURE = re.compile(r"(?<=;base64,)[A-Za-z0-9+/=]{200,}")
_TLDRAW = re.compile(r"^```json !!!_START_OF_TLDRAW_DATA.*?(^```$|\Z)", re.DOTALL | re.MULTILINE)
_SCENE = re.compile(r"^##? Drawing\n+```(compressed-)?json", re.MULTILINE)
_SCAFFOLDING = re.compile(
    r"^(==\u26a0.*|%%|##? (Excalidraw Data|Text Elements|Element Links|Embedded [Ff]iles))$"
    r"|^[0-9a-f]{40}: | \^[\w-]{8}$",
    re.MULTILINE,
)


def without_drawings(text: str) -> str:
    if "excalidraw-plugin" in dict(front_matter(text)[0]):
        words = text.lstrip()[3:].partition("\n---")[2]
        words = _SCAFFOLDING.sub("", _SCENE.split(words, maxsplit=1)[0])
        text = re.sub(r"\n{3,}", "\n\n", words)
    return _PICTURE.sub("", _TLDRAW.sub("", text))

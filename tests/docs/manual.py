"""The pages of the manual, and the examples in them."""

import re
from typing import NamedTuple

from scripts.generate_stubs import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# A line with its continuations, and with its here-document if it has one.
COMMAND = re.compile(r"^[^#\n].*<<'(\w+)'\n(?s:.*?)\n\1$|^[^#\n].*", re.MULTILINE)


class Block(NamedTuple):
    language: str
    text: str
    # The paragraph that introduces it.
    lead: str


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    text = page.read_text("utf-8")
    return [
        Block(found[1], found[2], text[: found.start()].rstrip().rpartition("\n\n")[2])
        for found in FENCE.finditer(text)
    ]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def commands(script):
    found = COMMAND.finditer(script.replace("\\\n", " "))
    return [re.sub(r"\s+# .*", "", command[0]) for command in found]

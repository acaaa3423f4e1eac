"""The pages of the manual, and the examples in them."""

import re
from typing import NamedTuple

from scripts.generate_stubs import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# A line with its continuations, and with its here-document if it has one.
COMMAND = re.compile(r"^[^#\n].*<<'(\w+)'\n(?s:.*?)\n\1$|^[^#\n].*", re.MULTILINE)
# What differs from one run of an example to the next, and what a page leaves out.
VARYING = {
    r"…": r"(?s:.*?)",
    r"(?<!\d)\d{13}(?!\d)": r"\d{13}",
    r"127\.0\.0\.1:\d+(?: +\d+ +)?": r"127\.0\.0\.1:\d+(?: +\d+ +)?",
    r" {2,}": r" {2,}",
}


class Block(NamedTuple):
    language: str
    text: str
    # The paragraph that introduces it.
    lead: str
    # The text fence that follows it with nothing between, which shows what it prints.
    output: str


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    text = page.read_text("utf-8")
    return [
        Block(
            language=found[1],
            text=found[2],
            lead=text[: found.start()].rstrip().rpartition("\n\n")[2],
            output=_output_at(text, found.end() + len("\n\n")),
        )
        for found in FENCE.finditer(text)
    ]


def _output_at(text, position):
    found = FENCE.match(text, position)
    return found[2] if found and found[1] == "text" else ""


def shows(shown, printed):
    """Whether the output on a page is a part of the real one, but for ids, ports and gaps."""
    pieces = re.split(f"({'|'.join(VARYING)})", shown)
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [
        next(real for form, real in VARYING.items() if re.fullmatch(form, piece))
        for piece in pieces[1::2]
    ]
    # A terminal's prompt would supply the last newline.
    return bool(re.search("".join(pieces), printed + "\n"))


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def commands(script):
    found = COMMAND.finditer(script.replace("\\\n", " "))
    return [re.sub(r"\s+# .*", "", command[0]) for command in found]

"""Answers without a model: searches the journal and quotes what it finds."""

import math
import re
from collections import Counter

from cortex.v1.event_pb2 import Usage
from cortex.v1.runner_pb2 import Target
from cortex_runner.json_text import dump, load
from cortex_runner.wire.errors import ProviderError
from cortex_runner.wire.messages import Answer, AnsweredCall, Call, Json, Listener, Prompt

SEARCH = "search_journal"
LONGEST_QUERY = 1000
PASSAGES = 5
# Earlier questions match well and answer nothing, so there must be results to spare.
CANDIDATES = 30
LINES_QUOTED = 4
LONGEST_LINE = 500
NOTICE = (
    "This is the offline provider: it uses no model, and only quotes your journal. For real "
    "answers, set OPENAI_API_KEY, ANTHROPIC_API_KEY or GOOGLE_API_KEY in the environment or in the "
    "console's Settings, or use Ollama with --provider ollama."
)
COMMON_WORDS = frozenset(
    re.findall(
        r"\w+",
        "a about an and are as at be by did do does for from had has have how i in is it me my of "
        "on or that the this to was we were what when where which who why will with you",
    )
)


async def respond(prompt: Prompt, listener: Listener) -> Answer:
    if prompt.wants_json:
        raise ProviderError("unsupported", "it uses no model, so it cannot answer in JSON")
    free = Usage(cost_usd=0)
    last = prompt.messages[-1]
    searches = [answered for answered in last.answered_calls if answered.name == SEARCH]
    asked = next((m.text for m in reversed(prompt.messages) if m.role == "user"), "")
    if searches:
        summary, quotes = _findings(searches[-1])
    elif not any(tool.name == SEARCH for tool in prompt.tools):
        summary, quotes = f"This talent has no {SEARCH} tool, so there is nothing to quote.", []
    elif query := _query(asked):
        call = Call("", SEARCH, dump({"query": query, "limit": CANDIDATES}))
        return Answer("", calls=[call], usage=free)
    else:
        summary, quotes = "The prompt has no words to search for.", []
    return Answer("\n\n".join([summary, *map(_markdown, quotes), NOTICE]), usage=free)


async def check(target: Target, model: str) -> None:
    """There is no key or server that could be wrong."""


def _query(text: str) -> str:
    """The prompt, or for a long one its two ends, where the question usually is."""
    text = " ".join(text.split())
    if len(text) <= LONGEST_QUERY:
        return text
    head, tail = text[: LONGEST_QUERY // 2], text[1 - LONGEST_QUERY // 2 :]
    return f"{head.rsplit(' ', 1)[0]} {tail.split(' ', 1)[-1]}"


def _findings(search: AnsweredCall) -> tuple[str, list[Json]]:
    found = load(search.result_json)
    if not isinstance(found, dict) or (search.is_error or "results" not in found):
        problem = found.get("error", dump(found)) if isinstance(found, dict) else found
        return f"The search failed: {str(problem)[:LONGEST_LINE]}", []
    warning = f" The search reported a problem: {found['error']}" if found.get("error") else ""
    words = _stems(str(search.args.get("query", "")))
    results = [result for result in found["results"] if not _only_asks(result, words)]
    if not results:
        return f"Nothing in the journal matches.{warning}", []
    quotes = [
        {"source": result.get("source", ""), "lines": _best_lines(result.get("text", ""), words)}
        for result in results[:PASSAGES]
    ]
    return f"These passages in the journal match best.{warning}", quotes


def _only_asks(result: Json, wanted: set[str]) -> bool:
    """Whether it is a stored message that is a question, or adds no word to this one."""
    text = result.get("text", "").rstrip()
    is_question = text.endswith(("?", "\N{FULLWIDTH QUESTION MARK}")) or _stems(text) <= wanted
    return result.get("kind") == "message" and is_question


def _stems(text: str) -> set[str]:
    words = set(re.findall(r"\w+", text.casefold())) - COMMON_WORDS
    return {re.sub(r"(?<=\w{3})(ing|ed|es|e|s)$", "", word) for word in words}


def _best_lines(passage: str, wanted: set[str]) -> list[str]:
    """The lines that best match, in their own order, with "…" where lines are left out."""
    lines = [line.strip() for line in passage.splitlines() if line.strip()]
    matches = [_stems(line) & wanted for line in lines]
    spread = Counter(stem for stems in matches for stem in stems)
    own = [sum(math.log(1 + len(lines) / spread[stem]) for stem in stems) for stems in matches]
    # In talk, the answer tends to follow the line that has the question's words.
    scores = [score + before / 2 for score, before in zip(own, [0, *own], strict=False)]
    best = sorted(sorted(range(len(lines)), key=lambda index: -scores[index])[:LINES_QUOTED])
    quoted = []
    for position, index in enumerate(best):
        if position and index > best[position - 1] + 1:
            quoted.append("…")
        quoted.append(_excerpt(lines[index], wanted))
    return quoted


def _excerpt(line: str, wanted: set[str]) -> str:
    """A long line's stretch that holds most of the wanted words."""
    if len(line) <= LONGEST_LINE:
        return line
    sentences = re.finditer(r"\S[^.!?。]*[.!?。]*", line)
    starts = [sentence.start() for sentence in sentences if _stems(sentence[0]) & wanted] or [0]
    start = max(starts, key=lambda at: len(_stems(line[at : at + LONGEST_LINE]) & wanted))
    end = start + LONGEST_LINE
    return ("…" if start else "") + line[start:end] + ("…" if end < len(line) else "")


def _markdown(quote: Json) -> str:
    return "\n".join([f"From `{quote['source']}`:", *(f"> {line}" for line in quote["lines"])])

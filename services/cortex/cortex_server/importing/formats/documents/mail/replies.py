"""What a reply repeats of the mail that it answers."""

import itertools
import re

_ANSWER = "re|aw|antw|sv|vs|odp|res|rif|r|ynt|отв|ответ|回复|回覆|答复|返信|답장"
_FORWARD = "fwd?|wg|tr|rv|enc|i|vb|vl|pd|doorst|пересл|转发|轉寄|転送|전달"
# A mailing list's tag may come before the prefix.
_PREFIX = re.compile(
    rf"(?:\[[^\[\]]{{1,40}}\] ?)?(?:{_ANSWER}|(?P<forward>{_FORWARD}))(?:\[[0-9]+\])? ?[:：] ?",
    re.IGNORECASE,
)
_FORWARDED = re.compile(
    r"[-_ ]*(begin |anfang der |début du |inicio del )?(forwarded (message|by)|weitergeleitete"
    r"|message (transféré|réexpédié)|mensaje reenviado|messaggio inoltrato|mensagem encaminhada"
    r"|doorgestuurd bericht|пересылаемое сообщение)",
    re.IGNORECASE,
)
_ORIGINAL = re.compile(
    r"-{2,} ?(original (message|nachricht)|reply message|ursprüngliche nachricht|message d.origine"
    r"|mensaje original|messaggio originale|mensagem original|oorspronkelijk bericht"
    r"|исходное сообщение|原始邮件|邮件原件) ?-{2,}",
    re.IGNORECASE,
)
_FROM = re.compile(
    r"(?i)\*?(from|von|de|da|van|från|fra|od|от|发件人|寄件者|差出人|보낸 사람) ?[:：]"
)
_SUBJECT = re.compile(
    r"(?i)\*?(subject|betreff|objet|asunto|oggetto|assunto|onderwerp|ämne|emne|temat|тема|主题|主旨"
    r"|件名|제목) ?[:：]"
)
_WROTE = re.compile(
    r"(?i)\b(wrote|writes|schrieb|écrit|escribió|scritto|escreveu|schreef|skrev|napisał|писал|пишет)"
    r"|写道|작성"
)
_WHO_OR_WHEN = re.compile(r"@|[0-9]:[0-9]{2}|\b(19|20)[0-9]{2}\b")
_OPENS_ATTRIBUTION = re.compile(r"(On|Am|Le|El|Il|Em|Op|Den) |[0-9]{4}[-/]")
_RULE = re.compile(r"[-_]{2,}")
# Outlook does not mark what it quotes, so only words like these show that answers lie within.
_ANSWERS_WITHIN = re.compile(
    r"(?i)\bin-?line\b|\bin (red|blue|green|bold|caps)\b|\bsiehe unten\b|\bci-dessous\b"
    r"|\b(see|answers?|comments?|responses?|replies|notes)\b[^.\n]{0,30}\bbelow\b"
)
_LONGEST_LINE = 400
_LONGEST_SIGNATURE = 15


def topic_of(subject: str) -> str:
    """The subject without "Re:" and "Fwd:"."""
    tag = ""
    while found := _PREFIX.match(subject):
        tag = tag or found[0][: found[0].find("] ") + 2] * found[0].startswith("[")
        subject = subject[found.end() :]
    return subject if subject.startswith(tag) else tag + subject


def own_words(text: str, subject: str, has_parent: bool) -> str:
    """A reply without the copy at its end or its start. Anything else stays whole."""
    prefix = _PREFIX.match(subject)
    if prefix["forward"] if prefix else not has_parent:
        return text
    lines = text.split("\n")
    short = [line.strip()[:_LONGEST_LINE] for line in lines]
    end = next((n for n in range(len(lines)) if _opens_copy(short, n)), len(lines))
    if any(_FORWARDED.match(line) for line in short[: end + 1]):
        return text
    while end and (not short[end - 1] or _RULE.fullmatch(short[end - 1])):
        end -= 1
    if any(short[end:]) and _ANSWERS_WITHIN.search("\n".join(lines[:end])):
        return text
    start, stop = _last_quote(short[:end])
    kept = "\n".join(lines[:start]).rstrip()
    return "\n\n".join(filter(None, (kept, "\n".join(lines[stop:end])))) or text


def _opens_copy(lines: list[str], at: int) -> bool:
    if _FROM.match(lines[at]):
        return any(_SUBJECT.match(line) for line in lines[at + 1 : at + 10])
    # Hotmail puts the sender after the subject.
    if lines[at].startswith(("Date:", "Subject:", "To:")):
        block = list(itertools.takewhile(bool, lines[at : at + 5]))
        return any(map(_FROM.match, block)) and any(map(_SUBJECT.match, block))
    return bool(_ORIGINAL.fullmatch(lines[at]))


def _last_quote(lines: list[str]) -> tuple[int, int]:
    """The range of a quotation with its attribution, unless answers lie between quotations."""
    nothing = len(lines), len(lines)
    start = max((n + 1 for n, line in enumerate(lines) if line.startswith(">")), default=0)
    stop = next((n for n in range(start, len(lines)) if lines[n]), len(lines))
    if not start:
        return nothing
    while start and lines[start - 1][:1] in ("", ">"):
        start -= 1
    attribution = _attribution_lines(lines[max(start - 2, 0) : start])
    after = lines[stop:]
    is_last = not after or (_RULE.fullmatch(after[0]) and len(after) < _LONGEST_SIGNATURE)
    is_first = start == attribution > 0
    return (start - attribution, stop) if is_last or is_first else nothing


def _attribution_lines(before: list[str]) -> int:
    """How many of two lines are "On Monday, Ann wrote:", which Gmail wraps."""
    if not before or not before[-1].endswith((":", "：")):
        return 0
    first, last = before[0], before[-1]
    if first.endswith("<") and "@" in last:
        return 2
    is_wrapped = _OPENS_ATTRIBUTION.match(first) and not _OPENS_ATTRIBUTION.match(last)
    if (
        is_wrapped
        and _WHO_OR_WHEN.search(first)
        and (_WROTE.search(first + " " + last) or "@" in last)
    ):
        return 2
    return int(bool(_WROTE.search(last) or _WHO_OR_WHEN.search(last)))

"""A chat as WhatsApp's "Export chat" writes it. It has no ids, and no zone."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache

from cortex_common.errors import InvalidInput, quoted

from ...reading.date_order import Written, day_of, order_of
from ...reading.file import File
from ...reading.format import Format
from ...reading.threads import Entry, Thread
from .day_periods import hour_of, is_known
from .whatsapp_lines import Header, header_of, unmarked
from .whatsapp_text import OWN, is_encryption_notice, words_of

_NAMED = re.compile(r"whatsapp|^_chat\b", re.IGNORECASE)
_TITLE = re.compile(
    r".{0,16}WhatsApp(?:[ -]?chatt?)? (?:-|with|mit|con|com|avec|met|med|dengan|z|s|cu|с|з|עם|مع)"
    r" (.+?)(?: \(\d+\))?",
    re.IGNORECASE,
)
_LOG_LEVEL = re.compile(
    r"\b(TRACE|DEBUG|INFO|NOTICE|WARN(ING)?|ERROR|FATAL|CRITICAL)\b"
    r"|^(?i:debug|info|warn(ing)?|error)$|\[\d+\]"
)
# How many lines may come before the first message, as a title that someone added.
_PREAMBLE = 3
# How many dates may fit no reading, as in lines pasted from another phone.
_STRAYS = 2
# Korean and Japanese put the year first, even in two digits.
_YEAR_FIRST = {"오전", "오후", "午前", "午後"}
_THAI = re.compile("[\u0e01-\u0e5b]")
_BUDDHIST_ERA = 543
# With no century, a date of the Solar Hijri calendar shows only by its digits.
_PERSIAN_DATE = re.compile("[۰-۹]{2}/[۰-۹]{1,2}/[۰-۹]{1,2}")


def _recognises(file: File) -> bool:
    lines = [line for line in file.opening.split("\n", 400)[:400] if line.strip()]
    is_named = bool(_NAMED.search(file.path.name)) and file.suffix == ".txt"
    first = next((n for n, line in enumerate(lines[: _PREAMBLE + 1]) if header_of(line)), None)
    if first is None:
        return False
    headers = [header for line in lines if (header := header_of(line))]
    if is_named:
        return True
    if first and not _is_under_a_title(lines, first, len(headers)):
        return False
    return any(map(_is_signed, headers)) or _is_conversation(headers, len(lines), file.opening)


def _is_under_a_title(lines: Sequence[str], first: int, headers: int) -> bool:
    """A note that quotes a few messages leads up to them in a sentence, or goes on after them."""
    if headers * 2 < len(lines) - first:
        return False
    is_quoted = lines[first - 1].rstrip().endswith((":", ".")) or not header_of(lines[-1])
    return headers >= 5 or (headers > 1 and not is_quoted)


def _is_signed(header: Header) -> bool:
    rest = header.rest
    return rest.startswith(OWN) or rest == "<Media omitted>" or is_encryption_notice(rest)


def _is_conversation(headers: Sequence[Header], lines: int, opening: str) -> bool:
    """Logs and journals have such lines too, but other clocks, and no people after them."""
    speakers = [header.speaker for header in headers if header.speaker]
    distinct, first = set(speakers), headers[0]
    if len(speakers) * 3 < len(headers) or any(map(_LOG_LEVEL.search, distinct)):
        return False
    if len(headers) < 3 and lines > 4 * len(headers):
        return False
    are_names = all(map(_is_name, distinct))
    recur = len(distinct) * 3 <= len(speakers) * 2
    is_android = first.style[0] == "-" and first.second is None
    if first.is_iso and not is_android:
        # Swedish iPhones write as jrnl does, but leave no empty line between entries.
        is_dense = first.style == "]" and opening.count("\n\n[") * 10 < len(headers)
        return is_dense and are_names and 1 < len(distinct) <= len(speakers) / 4
    if is_android or first.style == "]t" or (first.style == "]" and first.second is not None):
        return are_names or recur or len(distinct) == len(headers) == 2
    return len(distinct) > 1 and (are_names or recur) and len(speakers) * 5 >= len(headers) * 4


def _is_name(text: str) -> bool:
    words = text.split()
    return len(words) < 5 and not any(word[0].islower() for word in words)


def _read(file: File) -> Iterator[Thread]:
    lines = file.text.split("\n")
    headers = {n: header for n, line in enumerate(lines) if (header := header_of(line))}
    times = _times(headers, file)
    starts = list(times)
    for number, line in enumerate(lines[: starts[0] if starts else None]):
        if line.strip():
            file.faults.add(number + 1, "skipped, since it comes before the first message")
    entries: list[Entry] = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        header = headers[start]
        text = words_of(
            "\n".join([header.rest, *lines[start + 1 : end]]),
            is_iphone=header.style[0] != "-",
            has_media=lines[start].startswith(OWN),
        )
        if text and header.speaker and not (len(entries) < 2 and is_encryption_notice(text)):
            entries.append(Entry(text, times[start], header.speaker))
    yield Thread("chat", entries, _title(file))


def _times(headers: dict[int, Header], file: File) -> dict[int, datetime]:
    """The lines that open a message or a notice. The others are part of the one before."""
    if not headers:
        return {}
    [(style, _)] = Counter(header.style for header in headers.values()).most_common(1)
    usual = [header for header in headers.values() if header.style == style]
    _check_periods(usual)
    days = _days(usual, {header.written for header in headers.values()}, file)
    times, last = {}, datetime.min
    for number, header in headers.items():
        at = _time(header, days[header.written])
        # A line in another style was pasted into a message, unless it carries the chat on.
        if at and (header.style == style or (at >= last and is_known(header.period))):
            times[number] = last = at
        elif header.style == style:
            file.faults.add(number + 1, "has no real date and time, so it joins the line before")
    return times


def _time(header: Header, day: date | None) -> datetime | None:
    hour, second = hour_of(header.hour, header.period), header.second or 0
    if not day or hour > 23 or header.minute > 59 or second > 59 or not 1970 <= day.year < 2200:
        return None
    return datetime(day.year, day.month, day.day, hour, header.minute, second)


def _check_periods(headers: Sequence[Header]) -> None:
    """An unknown word beside the time does no harm on the 24-hour clock."""
    unknown = [header for header in headers if not is_known(header.period)]
    if len(unknown) * 50 > len(headers) and all(header.hour <= 12 for header in unknown):
        raise InvalidInput(
            f"This WhatsApp chat has {quoted(unknown[0].period)} beside its times, which may mean "
            "morning or evening. Set the phone to the 24-hour clock, and export the chat again."
        )


def _days(usual: Sequence[Header], every: set[Written], file: File) -> dict[Written, date | None]:
    if _PERSIAN_DATE.fullmatch("/".join(usual[0].written)):
        raise _other_calendar(usual[0].written)
    options, is_thai = file.options, bool(_THAI.search(file.opening))
    gregorian = cache(lambda written: _gregorian(written, is_thai))
    if not options.date_order and usual[0].period in _YEAR_FIRST:
        options = replace(options, date_order="ymd")
    # The notice that a group was created keeps its date, wherever it stands.
    said = [gregorian(h.written) for h in usual if h.speaker and not _is_signed(h)]
    dates = [gregorian(header.written) for header in usual]
    try:
        order = order_of(said or dates, options, unsorted=dates, strays=_STRAYS)
    except InvalidInput as error:
        raise InvalidInput(f"WhatsApp chat: {error}") from None
    days = {written: day_of(gregorian(written), order) for written in every}
    if not any(1990 <= day.year <= date.today().year + 20 for day in days.values() if day):
        raise _other_calendar(usual[0].written)
    return days


def _other_calendar(written: Written) -> InvalidInput:
    return InvalidInput(
        f"This WhatsApp chat has dates such as {quoted('/'.join(written))}, of another calendar. "
        "Set the phone to the Gregorian calendar, and export the chat again."
    )


def _gregorian(written: Written, is_thai: bool) -> Written:
    """Thai phones count the years from 543 BC, and may leave out the century."""
    year = int(written[2]) + (2500 if is_thai and len(written[2]) == 2 else 0)
    return (*written[:2], str(year - _BUDDHIST_ERA)) if 2550 <= year < 2600 else written


def _title(file: File) -> str | None:
    name = file.path.stem
    if in_folder := name.lower().startswith("_chat"):
        name = re.sub(r"(?i)\.zip$", "", file.path.parent.name)
    if found := _TITLE.fullmatch(unmarked(name).replace("_", " ").replace("\xa0", " ")):
        return found[1]
    return (name or "WhatsApp") if in_folder else None


FORMAT = Format(
    "whatsapp",
    _recognises,
    _read,
    # Android's names, such as PTT-20260302-WA0001.opus, and an iPhone's numbered ones.
    side_files=(f"???-{'[0-9]' * 8}-wa[0-9]*", f"00{'[0-9]' * 6}-*", "*.vcf"),
)

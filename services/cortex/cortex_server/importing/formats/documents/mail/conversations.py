"""Mail: .eml, .mbox, Maildir and Apple's .emlx. A conversation is read as a chat."""

import contextlib
import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from ....reading.dating import YEARS
from ....reading.file import File
from ....reading.format import Format
from ....reading.moments import read_moment
from ....reading.threads import Entry, Thread
from ....reading.zones import zone_at
from .mailboxes import RawMessage, first_message, messages
from .mime import TOO_LARGE, Body, Part, decoded_words
from .replies import own_words, topic_of

# People type the first kind in notes. Only programs write the second.
_TYPED = {b"from", b"to", b"cc", b"date", b"subject"}
_WRITTEN = {b"message-id", b"received", b"return-path", b"mime-version", b"x-gmail-labels"}
_MAIL_DATE = re.compile(r"[0-9]{1,2} \w{3} [0-9]{4} [0-9:]{8} [-+][0-9]{4}")
_ID = re.compile(r"<([^<>]+)>")
# Takeout names its labels in the account's language.
_DISCARDED = re.compile(
    r"spam|trash|bin|papierkorb|corbeille|papelera|cestino|lixeira|lixo|prullenbak|papperskorgen"
    r"|kosz|спам|корзина|迷惑メール|ゴミ箱|垃圾邮件|已删除邮件|스팸함|휴지통",
    re.IGNORECASE,
)
# Thunderbird keeps deleted mail in the file until the folder is compacted.
_EXPUNGED = re.compile(r"[0-9a-f]{3}[89a-f]", re.IGNORECASE)
_MAILDIR_NAME = re.compile(r"[0-9]{9,}[._]")


def _recognises(file: File) -> bool:
    first = first_message(file)
    message = Part(first.data)
    typed, written = _TYPED & message.headers.keys(), _WRITTEN & message.headers.keys()
    if first.envelope or file.suffix in (".eml", ".emlx"):
        return bool(written) or len(typed) > 1
    if b"from" in typed and message.parameter("boundary"):
        return True
    has_sender = "@" in message.raw("from")
    return bool(
        len(written) > 1
        or (written and b"from" in typed)
        or (has_sender and file.suffix != ".md" and _MAIL_DATE.search(message.raw("date")))
    )


def _is_in_mail_folder(file: File) -> bool:
    is_maildir = file.path.parent.name in ("cur", "new") and _MAILDIR_NAME.match(file.path.name)
    is_apples = file.path.parent.name == "Messages" and file.suffix == ".emlx"
    return bool(is_maildir or is_apples) and _recognises(file)


def _read(file: File) -> Iterator[Thread]:
    discarded = 0
    for raw in messages(file):
        message = Part(raw.data)
        labels = message.header("x-gmail-labels").split(",")
        if raw.envelope and (
            any(_DISCARDED.fullmatch(label.strip()) for label in labels)
            or _EXPUNGED.fullmatch(message.raw("x-mozilla-status"))
        ):
            discarded += 1
        else:
            yield _thread(message, raw, file)
    if discarded:
        file.warn(f"Mail in Spam or Trash was left out: {discarded:,} of the messages.")


def _thread(message: Part, raw: RawMessage, file: File) -> Thread:
    body, subject = Body(), message.header("subject")
    whole = body.text_of(message)
    parents = _ID.findall(message.raw("references")) or _ID.findall(message.raw("in-reply-to"))
    text = own_words(whole, subject, bool(parents))
    if body.attachments:
        text = f"{text}\n[Attached: {', '.join(body.attachments)}]".lstrip("\n")
    if raw.is_cut:
        body.faults.add(TOO_LARGE)
    if not (at := _sent(message, raw.envelope, file)):
        body.faults.add("the mail has no date that can be read, so it is dated as the file is")
    for fault in sorted(body.faults):
        file.faults.add(raw.line, fault)
    own_id, topic = _id_of(message, whole), topic_of(subject)
    extra = {name: value for name in ("from", "to", "cc") if (value := message.header(name))}
    entry = Entry(text or "[No text]", at or 0.0, _sender(message), own_id, extra=extra)
    # Without a date, its place among the others of its conversation is unknown.
    root = parents[0] if parents and at else own_id
    return Thread("chat", [entry], topic, f"mail:{root} {topic}".rstrip())


def _id_of(message: Part, text: str) -> str:
    given = message.raw("message-id")
    if own := found[1] if (found := _ID.search(given)) else given.strip("<> "):
        return own
    known = "\n".join([*(message.raw(name) for name in ("from", "date", "subject")), text])
    return hashlib.sha256(known.encode(errors="replace")).hexdigest()[:32]


def _sender(message: Part) -> str:
    """By hand, since `parseaddr` loses a name with a comma, and list archives' "ann at host"."""
    value = message.raw("from") or message.raw("sender")
    if found := re.match(r"(.*?)<([^<>]*)>[^<>]*(?:,|$)", value[:500]):
        name, address = found.groups()
    else:
        address, _, name = value.removesuffix(")").partition("(")
    return decoded_words(re.sub(r"\\(.)", r"\1", name)).strip("\"' ") or decoded_words(address)


def _sent(message: Part, envelope: str, file: File) -> datetime | None:
    at = _time(message.raw("date"), file) or _time(message.raw("received").rpartition(";")[2], file)
    if at or not (found := re.search(r"[A-Z][a-z]{2} +[0-9]{1,2} +[0-9]{1,2}:.*", envelope)):
        return at
    at = _time(f"Mon {found[0]}", file)
    # The line is in UTC, except that Thunderbird writes the local time.
    return at.replace(tzinfo=UTC) if at and not at.tzinfo and "From - " not in envelope else at


def _time(value: str, file: File) -> datetime | None:
    at = None
    # The standard parser takes "PM" for a zone.
    if not re.search(r"(?i)[0-9] ?[ap]m\b", value):
        with contextlib.suppress(ValueError, OverflowError, IndexError, UnboundLocalError):
            at = parsedate_to_datetime(value)
    if at is None:
        day, clock = read_moment(value[:200], file)
        at = datetime.combine(day, clock) if day and clock else None
    # A clock that was never set says 1970.
    if not (at and 1970 < at.year < YEARS[-1]):
        return None
    # The standard parser drops -0000, and most names of zones outside North America.
    if not at.tzinfo and (found := re.search(r":[0-9]{2} +([^0-9].*)", value)):
        return at.replace(tzinfo=zone_at(f" {found[1]}", at, file, has_seconds=True))
    return at


FORMAT = Format("mail", _recognises, _read, side_files=("*.msf", "table_of_contents"))
IN_FOLDER = replace(
    FORMAT,
    recognises=_is_in_mail_folder,
    side_files=("dovecot*", "courier*", "maildirfolder", "subscriptions", "attachments/*"),
    depth=1,
    source_is_folder=True,
)

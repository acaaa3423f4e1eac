"""Keeps secrets out of events and errors."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from . import own_secrets

MASK = "[redacted]"
# Masking anything shorter would garble every answer.
MIN_SECRET_LENGTH = 4
# A value this short, or a number, is masked only where it stands alone: "2000" is not in "12000".
_SHORT = 8
# No setting is longer, and the patterns below would be slow on a value that is.
_LONGEST_ORDINARY = 300
_SECRET_NAME = re.compile(
    r"(?<!SORT_)(?<!PRIMARY_)KEYS?(?![A-Z])|TOKEN(?!S|I[SZ])|PASS(CODE|(?![A-Z]))|CREDENTIAL|COOKIE"
    r"|AUTH(?!OR(?!I[SZ]))|(?<![A-Z])(PIN|PAT|PWD?)(?![A-Z])",
    re.IGNORECASE,
)
# These count whatever else the name holds.
_SURE_NAME = re.compile(
    r"PASSW|SECRET|PHRASE|MNEMONIC|WEBHOOK|(?<![A-Z])DSN(?![A-Z])", re.IGNORECASE
)
# These say where a secret is, or how it is used.
_SETTING_NAME = re.compile(
    r"(^|[_-])(MAX|MIN|NUM|USE|ENABLE|DISABLE)[_-]|(^|[_-])(DIR|FOLDER|HOME|ROOT|PATH|FILE|HOST|PORT"
    r"|UR[LI]|USER(NAME)?|NAME|MODEL|REGION|(TIME)?ZONE|TZ|LANG|LOCALE|LEVEL|MODE|METHOD|TYPE|FORMAT"
    r"|VERSION|LIMIT|COUNT|SIZE|TTL|TIMEOUT|SECONDS|ENABLED"
    r"|PROJECT|REPO|BRANCH|BUDGET|PROVIDER|SCOPES?)$",
    re.IGNORECASE,
)
# What people give a local server that wants no key.
_PLACEHOLDER = re.compile(
    r"true|false|none|null|empty|unused|dummy|local|ollama|lm-?studio|not[-_]needed", re.IGNORECASE
)
_PATH = re.compile(r"(~|\.{1,2}|[A-Za-z]:)?[/\\][^=+]*")
_ORDINARY = re.compile(
    r"""(?x) .{0,7} | -?[0-9]{1,9}(\.[0-9]+)? | [0-9]{4}-[0-9]{2}-[0-9]{2}
    | (?!.*[a-z][A-Z].*[a-z][A-Z])[^\W\d_]{8,16}        # a word
    | [^\W\d]+([ ,.'-]*\ [^\W\d]+)+\.?                # words
    | [A-Z][A-Za-z]+(/[A-Z][A-Za-z_+-]+[0-9]{0,2}){1,2} # a time zone
    | [^\W\d_]+([-_.][^\W\d_]+|(/[^\W\d_]+)+/?)      # a name in two parts, or a folder
    | [a-z]{2}_[A-Z]{2}(\.[\w-]+)?                      # a locale
    | ([\w.+-]+@[\w-]+\.|[a-z0-9-]+\.)([a-z0-9-]+\.)*([a-z]{2,}|[0-9]{1,3})(:[0-9]+)?
    | localhost:[0-9]+
    | [a-z][a-z0-9+]*://[^@?\#\s]*                      # an address with no password or query
    """
)
_URL_PASSWORD = re.compile(r"://[^/@\s]*:([^/@\s]+)@")
_HOLDS_SECRET = re.compile(
    r"://[^/\s]*@|://\S*(\?|hooks?/)|\w:[^\s/@]+@|(password|pwd|secret|token|key) ?=", re.IGNORECASE
)
# A long stretch that mixes letters with digits, or changes case more often than words do.
_RANDOM = re.compile(
    r"(?=[A-Za-z0-9]{16})([A-Za-z]*[0-9]+[A-Za-z]+[0-9]|([a-z]{0,3}[A-Z]){6})|[0-9a-f]{8}-[0-9a-f]{4}-"
)
# Programs match on these, so they stay whole even if one equals a value in `env`.
_IDENTIFIERS = frozenset(
    {"use_id", "session_id", "chat_id", "call_id", "request_id", "handoff_from", "sha256"}
    | {"name", "talent", "tool", "provider", "model", "original_provider", "backup_provider"}
    | {"day", "segment", "span", "stream", "facet", "output_path", "media_type", "allow"}
    | {"role", "purpose", "code", "finish_reason", "skipped", "schedule", "part"}
)
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s"\[\]{},:]+')


def is_secret(name: str, value: str) -> bool:
    """Whether a variable's value could be a secret. Masking any other would only harm text."""
    value = value.strip()
    if name.endswith("_BASE_URL") or _PLACEHOLDER.fullmatch(value):
        return False
    if len(value) > _LONGEST_ORDINARY or _RANDOM.search(value) or _HOLDS_SECRET.search(value):
        return True
    is_sure = _SURE_NAME.search(name)
    if _SETTING_NAME.search(name) and not is_sure:
        return False
    if is_sure or _SECRET_NAME.search(name):
        # A password may begin with a slash too.
        return not (_PATH.fullmatch(value) and value.count("/") > 1)
    return not (_PATH.fullmatch(value) or _ORDINARY.fullmatch(value))


def secrets_in(variables: Mapping[str, str]) -> Iterator[str]:
    for name, value in variables.items():
        if is_secret(name, value):
            yield value.strip()
            yield from (word for word in _URL_PASSWORD.findall(value) if is_secret("", word))


def secrets_in_headers(headers: Mapping[str, str]) -> Iterator[str]:
    for name, value in headers.items():
        if name.lower() not in ("accept", "content-type", "user-agent") and is_secret(name, value):
            yield value
            # A server may quote the token without the "Bearer" before it.
            yield value.rpartition(" ")[2]


class Redactor:
    def __init__(self, secrets: Iterable[str]) -> None:
        self.secrets = sorted({value for value in secrets if len(value) >= MIN_SECRET_LENGTH})
        # Each service masks the mesh's own secrets itself, so they are not passed on in `secrets`.
        own = [value for value in own_secrets.values() if len(value) >= MIN_SECRET_LENGTH]
        self._masked = [*self.secrets, *own]
        forms = {form for value in self._masked for form in _spellings(value)}
        self._forms = sorted(forms, key=len, reverse=True)
        self._encoded = [form.encode() for form in self._forms]

    def text(self, text: str) -> str:
        for form in self._forms:
            if form in text:
                text = re.sub(_pattern(form), MASK, text)
        return text

    def json(self, text: str) -> str:
        """Like `text`, but valid JSON stays valid, even where the secret is a bare number."""
        if not any(form in text for form in self._forms):
            return text
        return self.text(_JSON_TOKEN.sub(self._json_token, text))

    def message(self, message: Message) -> None:
        """Redact the free text of a protobuf message in place."""
        if self._encoded:
            data = message.SerializeToString()
            if any(form in data for form in self._encoded):
                self._fields(message)

    def holdback(self, text: str) -> int:
        """How many characters at the end of streamed `text` may be the start of a secret."""
        longest = 0
        for secret in self._masked:
            start = text.find(secret[0], max(0, len(text) - len(secret) + 1))
            while start != -1 and not secret.startswith(text[start:]):
                start = text.find(secret[0], start + 1)
            if start != -1:
                longest = max(longest, len(text) - start)
        return longest

    def _json_token(self, match: re.Match[str]) -> str:
        masked = self.text(match[0])
        return masked if masked == match[0] or masked.startswith('"') else json.dumps(masked)

    def _fields(self, message: Message) -> None:
        value: Any
        for field, value in message.ListFields():
            if field.message_type and field.message_type.GetOptions().map_entry:
                value.update({k: self.text(v) for k, v in value.items() if isinstance(v, str)})
            elif field.message_type:
                for item in value if field.is_repeated else [value]:
                    self._fields(item)
            elif field.type == FieldDescriptor.TYPE_STRING and field.name not in _IDENTIFIERS:
                redact = self.json if field.name.endswith("_json") else self.text
                if field.is_repeated:
                    value[:] = map(redact, list(value))
                else:
                    setattr(message, field.name, redact(value))


def _pattern(form: str) -> str:
    if form.isdecimal():
        return rf"(?<![0-9]){form}(?![0-9])"
    if len(form) < _SHORT and form.isalpha():
        # In JSON, the letter before it may be that of an escape.
        return rf"(?:(?<![^\W\d_])|(?<=\\[nrt])){form}(?![^\W\d_])"
    return re.escape(form)


def _spellings(secret: str) -> set[str]:
    """The secret as it is, and as it reads inside a JSON string."""
    return {secret, json.dumps(secret)[1:-1], json.dumps(secret, ensure_ascii=False)[1:-1]}

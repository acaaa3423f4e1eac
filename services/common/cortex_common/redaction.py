"""Keeps secrets out of events and errors."""

import json
import re
from collections.abc import Iterable
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from . import own_secrets

MASK = "[redacted]"
# Masking anything shorter would garble every answer.
MIN_SECRET_LENGTH = 4
_SECRET_NAME = re.compile(r"KEY|TOKEN|SECRET|PASS|CREDENTIAL|AUTH|COOKIE|(^|_)PIN($|_)", re.I)
_PLAIN_VALUE = re.compile(r".{0,7}|[A-Za-z][a-z]{7,11}")
# Programs match on these, so they stay whole even if one equals a value in `env`.
_IDENTIFIERS = frozenset(
    {"use_id", "session_id", "chat_id", "call_id", "request_id", "handoff_from", "sha256"}
    | {"name", "talent", "tool", "provider", "model", "original_provider", "backup_provider"}
    | {"day", "segment", "span", "stream", "facet", "output_path", "media_type", "allow"}
    | {"role", "purpose", "code", "finish_reason", "skipped", "schedule"}
)
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s"\[\]{},:]+')


def is_secret(name: str, value: str) -> bool:
    """Whether to mask a variable's value in text. A word such as "production" is left alone."""
    if name.endswith("_BASE_URL"):
        return False
    if _SECRET_NAME.search(name):
        return value.lower() not in ("true", "false", "none")
    return not _PLAIN_VALUE.fullmatch(value.strip())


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
            text = text.replace(form, MASK)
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


def _spellings(secret: str) -> set[str]:
    """The secret as it is, and as it reads inside a JSON string."""
    return {secret, json.dumps(secret)[1:-1], json.dumps(secret, ensure_ascii=False)[1:-1]}

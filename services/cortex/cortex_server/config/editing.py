"""Changes to some settings in `config/journal.json`, which leave the rest of it alone."""

import json
import os
import re
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cortex.v1.settings_pb2 import KeyChange, RoutingChoice, TierChange, UpdateSettingsRequest
from cortex_common.errors import InvalidInput, NotReady, quoted, suggest

from ..journal.writing import fsync
from ..parsing.document import fold
from ..parsing.json_text import read_json
from ..parsing.problems import Broken, Report, first_error
from ..parsing.section import Tier, lowered, validate
from ..parsing.watched import MAX_FILE_BYTES, WatchedFile
from .model import Config, Watch
from .overview import KINDS, TIERS
from .targets import provider_entry

_Object = dict[str, Any]
_MAX_KEY = 8192
_MAX_MODEL = 256
# The slips that the reader passes over, and that writing the file back would erase.
_LOSSY_SLIP = re.compile("has no comments|is set twice")
_tier_of = TypeAdapter[int](Tier).validate_python
# An edit reads and then writes, so two at once would lose one.
_changing = threading.Lock()


def update(path: Path, changes: UpdateSettingsRequest) -> None:
    """Make all of the changes, or none."""
    with _changing:
        data, config = _read(path)
        for key in changes.keys:
            _set_key(data, config, key)
        for tier in changes.tiers:
            _set_tier(data, config, tier)
        for choice in changes.choices:
            _set_choice(data, config, choice)
        _write(path, data)


def set_watch(path: Path, folder: str, watch: Watch | None) -> bool:
    """Put a folder in `imports.watch`, or with None take it out. True if it was there."""
    with _changing:
        data, config = _read(path)
        real, watches = os.path.realpath(folder), config.imports.watch
        kept = [w for w in watches if os.path.realpath(os.path.expanduser(w.path)) != real]
        if watch or len(kept) < len(watches):
            listed = [w.model_dump(exclude_defaults=True) for w in [*kept, *filter(None, [watch])]]
            imports = _section(data, "imports")
            for written in [key for key in imports if fold(key) == "watch"]:
                del imports[written]
            imports["watch"] = [w["path"] if len(w) == 1 else w for w in listed]
            _write(path, data)
        return len(kept) < len(watches)


def _write(path: Path, data: _Object) -> None:
    content = (json.dumps(data, indent=2, ensure_ascii=False) + "\n").encode()
    if len(content) > MAX_FILE_BYTES:
        raise NotReady(f"Nothing was saved: {path} would be over 1 MiB. Shorten it.")
    try:
        # Through a link, so that a file which is kept elsewhere stays the one in use.
        _replace_privately(path.resolve(), content)
    except OSError as error:
        raise NotReady(f"Cannot write {path}: {error.strerror}.") from None


def _read(path: Path) -> tuple[_Object, Config]:
    if (content := WatchedFile(path).content()) is None:
        return {}, Config()
    report = Report(path)
    try:
        document = read_json(report.text(content), report)
        config = validate(Config, document)
    except Broken:
        raise NotReady(f"Nothing was saved. {first_error(report.problems)}") from None
    for slip in report.problems:
        if _LOSSY_SLIP.search(slip.message):
            raise NotReady(
                f"Nothing was saved, since text would be lost. {path}:{slip.line}: {slip.message}"
            )
    return document.data, config


def _set_key(data: _Object, config: Config, change: KeyChange) -> None:
    variables = provider_entry(change.provider, config).key_variables
    if not variables:
        raise InvalidInput(
            f"key: {change.provider} takes none. To give an endpoint one, set its env_key first."
        )
    key = change.key.strip()
    if len(key) > _MAX_KEY or not re.fullmatch(r"[!-~]*", key):
        raise InvalidInput(
            "key: it is too long, or holds a space or a character that no key has. Copy it again."
        )
    env = _section(data, "env")
    for variable in variables:
        env.pop(variable, None)
    if key:
        env[variables[0]] = key


def _set_tier(data: _Object, config: Config, change: TierChange) -> None:
    provider_entry(change.provider, config)
    _check_tier(change.tier)
    models = _section(_section(_section(data, "providers"), "models"), change.provider, lowered)
    for written in [k for k, v in models.items() if v is not None and _tier_of(k) == change.tier]:
        del models[written]
    if model := _checked_model(change.model):
        models[str(change.tier)] = model


def _set_choice(data: _Object, config: Config, change: RoutingChoice) -> None:
    if change.kind not in KINDS:
        raise InvalidInput(f"kind: {quoted(change.kind)} is unknown.{suggest(change.kind, KINDS)}")
    for provider in filter(None, (change.provider, change.backup)):
        provider_entry(provider, config)
    if change.tier:
        _check_tier(change.tier)
    values = {field.name: value for field, value in change.ListFields() if field.name != "kind"}
    if change.model:
        values["model"] = _checked_model(change.model)
    choice = _section(_section(data, "providers"), change.kind)
    for name, value in values.items():
        for written in [key for key in choice if fold(key) == name]:
            del choice[written]
        if value:
            choice[name] = value


def _check_tier(tier: int) -> None:
    if tier not in TIERS:
        raise InvalidInput(f"tier: {tier} is not 1 (pro), 2 (flash) or 3 (lite).")


def _checked_model(model: str) -> str:
    model = model.strip()
    if len(model) > _MAX_MODEL or not model.isprintable():
        raise InvalidInput(f"model: write its id on one line, in up to {_MAX_MODEL} characters.")
    return model


def _section(parent: _Object, name: str, spelling: Callable[[str], object] = fold) -> _Object:
    """The object under `name`, however the file spells that. It is made if there is none."""
    found = [key for key in parent if spelling(key) == name and isinstance(parent[key], dict)]
    section: _Object = parent[found[-1]] if found else {}
    # The reader takes a second spelling only while it holds the same.
    parent.update(dict.fromkeys(found or [name], section))
    return section


def _replace_privately(path: Path, content: bytes) -> None:
    """The draft has mode 600 from the start, so a key is never readable by others."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".tmp")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        fsync(Path(draft))
        os.replace(draft, path)
    except OSError:
        os.unlink(draft)
        raise
    fsync(path.parent)

"""From the bytes of a talent's files to a `Talent`."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cortex.v1.request_pb2 import Budget, Handoff
from cortex_common.errors import InvalidInput, suggest

from ..journal.paths import check_folder_name
from ..parsing.document import Document
from ..parsing.json_text import read_json
from ..parsing.problems import Broken, Report, first_error
from ..parsing.section import unknown_keys, validate
from .frontmatter import split
from .frontmatter_keys import FrontmatterKeys, HandoffKeys
from .talent import BARE, Load, Talent

# A file's bytes, or why it cannot be read, or None if it is missing.
ReadFile = Callable[[Path], bytes | str | None]


def read_talent(name: str, path: Path, read: ReadFile) -> tuple[Talent, bool]:
    """The talent, and whether its files are sound. Unsound ones give a talent that is refused."""
    report = Report(path)
    try:
        document, body = _read_parts(name, path, read, report)
        header = validate(FrontmatterKeys, document)
        talent = _talent(name, path, body, header, _read_schema(header, document, read))
        talent = replace(talent, frontmatter=document)
        _check(talent, header, document)
        is_sound = not first_error(report.problems)
        _refuse_solstone_internals(header, document)
    except Broken:
        talent, is_sound = Talent(name, path, title=name), False
    problems = tuple(report.problems)
    return replace(talent, problems=problems, refusal=first_error(problems)), is_sound


def _read_parts(name: str, path: Path, read: ReadFile, report: Report) -> tuple[Document, str]:
    try:
        check_folder_name(name, "The file's name")
    except InvalidInput as refusal:
        raise report.error(str(refusal)) from None
    content = read(path)
    if content is None:
        raise report.error("The file is a link that leads nowhere. Mend it or remove it.")
    text = report.text(content)
    if not text.strip():
        raise report.error("The file is empty. Write the talent's instructions in it.")
    companion = path.with_suffix(".json")
    if path.suffix.lower() == ".txt" and (keys := read(companion)) is not None:
        report = report.about(companion)
        return read_json(report.text(keys), report), text.strip()
    return split(text, report)


def _read_schema(header: FrontmatterKeys, document: Document, read: ReadFile) -> str:
    if not header.schema_file:
        return ""
    line = document.line_of(["schema"])
    name = header.schema_file.removeprefix("./")
    if re.search(r"[/\\\x00]|^\.+$|^$", name):
        raise document.report.error("schema: name a file beside the talent, with no folder.", line)
    path = document.report.path.parent / name
    content = read(path)
    if content is None:
        raise document.report.error(f"schema: {path} does not exist. Create it.", line)
    report = document.report.about(path)
    schema = read_json(report.text(content), report)
    _check_schema(schema)
    try:
        return json.dumps(schema.data, ensure_ascii=False, allow_nan=False)
    except ValueError:
        raise report.error("JSON has no NaN or Infinity. Write a finite number.") from None


def _check_schema(schema: Document) -> None:
    # Imported here because it is slow to load, and most journals have no schema.
    import jsonschema

    newest = jsonschema.Draft202012Validator
    has_dialect = isinstance(schema.data.get("$schema"), str)
    try:
        dialect = (
            jsonschema.validators.validator_for(schema.data, newest) if has_dialect else newest
        )
        dialect.check_schema(schema.data)
    except jsonschema.SchemaError as error:
        where = ".".join(map(str, error.path))
        raise schema.report.error(
            f"This is not a valid JSON Schema. Correct {where}: {error.message}.",
            schema.line_of(list(error.path)),
        ) from None
    except (ValueError, OverflowError, RecursionError):
        raise schema.report.error(
            "This JSON Schema cannot be checked. Correct its $schema and patterns, or flatten it."
        ) from None


def _talent(name: str, path: Path, body: str, header: FrontmatterKeys, schema_json: str) -> Talent:
    handoff, load = header.handoff, header.load
    is_generator = name == BARE or (header.output and not header.tools)
    return Talent(
        name=name,
        path=path,
        body=body,
        type=header.type or ("generate" if is_generator else "cogitate"),
        title=header.title or name,
        description=header.description,
        color=header.color,
        label=header.label,
        group=header.group,
        output=header.output or "",
        schema_json=schema_json,
        tools=header.tools,
        approve=header.approve,
        tier=header.tier,
        provider=header.provider,
        model=header.model,
        max_output_tokens=header.max_output_tokens or header.max_tokens,
        thinking_budget=header.thinking_budget,
        temperature=header.temperature,
        budget=Budget(
            max_turns=header.budget.max_turns,
            max_total_tokens=header.budget.max_total_tokens,
            max_cost_usd=header.budget.max_cost_usd,
        ),
        schedule=header.schedule,
        priority=header.priority,
        multi_facet=header.multi_facet,
        always=header.always,
        disabled=header.disabled,
        env=header.env,
        handoff=_handoff(handoff) if isinstance(handoff, HandoffKeys) else None,
        handoff_choices=handoff if isinstance(handoff, tuple) else (),
        load=Load(load.transcripts, load.percepts, load.talents) if load else Load(),
        memory=header.memory,
        allow_repeats=header.allow_repeats,
    )


def _handoff(keys: HandoffKeys) -> Handoff:
    return Handoff(name=keys.name, prompt=keys.prompt, provider=keys.provider, model=keys.model)


def _check(talent: Talent, header: FrontmatterKeys, document: Document) -> None:
    """The rules that span several keys."""
    error, warn = document.report.error, document.report.warn
    is_generator = talent.type == "generate"
    rules: list[tuple[object, Callable[[str, int], object], str, str]] = [
        (
            is_generator and not talent.output and talent.name != BARE,
            error,
            "type",
            'a generator needs an output. Add "output": "md" or "json".',
        ),
        (
            talent.schedule and talent.priority is None,
            error,
            "schedule",
            'a scheduled talent needs a priority. Add one, like "priority": 50; low runs first.',
        ),
        (
            talent.schema_json and talent.output == "md",
            error,
            "schema",
            'a schema describes JSON. Set "output": "json", or remove the schema.',
        ),
        (
            is_generator and talent.tools,
            warn,
            "tools",
            'a generator calls no tools. Remove them, or set "type": "cogitate".',
        ),
        (
            header.max_tokens not in (None, talent.max_output_tokens),
            warn,
            "max_tokens",
            "ignored, because max_output_tokens is set too. Remove one.",
        ),
    ]
    for is_broken, report, key, message in rules:
        if is_broken:
            report(f"{key}: {message}", document.line_of([key]))
    for keys, known in unknown_keys(header):
        hint = suggest(keys[-1], set(known) - {"hook"})
        warn(f"{'.'.join(keys)[:80]}: unknown key, ignored.{hint}", document.line_of(keys))


def _refuse_solstone_internals(header: FrontmatterKeys, document: Document) -> None:
    if header.hook:
        document.report.error(
            "hook: hooks run solstone's own code, which Cortex does not have. Remove the key if "
            "the talent works without it.",
            document.line_of(["hook"]),
        )
    if header.schedule == "activity":
        document.report.error(
            "schedule: activity depends on solstone's activity tracking, which Cortex does not "
            "have. Use segment or daily.",
            document.line_of(["schedule"]),
        )

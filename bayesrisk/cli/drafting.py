"""A commented specification for a user's file."""

import json
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from textwrap import wrap
from typing import Any, NamedTuple

from bayesrisk.api.model import Model, family_of, record_of
from bayesrisk.cli.specification import build_model, reading_keys, tables_of
from bayesrisk.errors import BayesriskWarning, InputError, listing
from bayesrisk.loading import model_type
from bayesrisk.privacy import for_sharing, private
from bayesrisk.tables import Table, TableKeys, read_table
from bayesrisk.tables.survey import Line, Survey

_WIDTH = 118


class Drafted(NamedTuple):
    text: str
    facts: dict[str, str]
    """What the model makes of the data, if it can read it."""
    notes: list[str]
    to_do: list[str]


def draft(family: str, file: Path, overrides: Sequence[str], out: Path | None) -> Drafted:
    kind, reading = model_type(family), reading_keys(overrides)
    table = read_table(file, TableKeys.check(reading))
    if (reader := family_of(kind).reader) is None or reader.guess is None:
        raise InputError(f"The {family} family cannot guess its keys. Start from one of `bayesrisk examples`.")
    found = reader.guess(Survey(table))
    guessed = {line.key for line in found.data}
    data = [
        Line("path", _path(file, out), "" if out is None else "relative to this file"),
        *(Line(key, value, "") for key, value in reading.items() if key not in guessed),
        *found.data,
    ]
    body = "\n".join([f'family = "{family}"', "", "[data]", *_lines(data), "", "[model]", *_lines(found.model), ""])

    to_do = [f"Could not guess '{line.key}': {line.comment.rstrip('.')}." for line in data if not line.known]
    facts, notes = dict[str, str](), list(table.notes)
    if not to_do:
        try:
            facts, notes = _read(kind, body, file)
        except InputError as error:
            has_people = "person" in family_of(kind).data_keys.model_fields  # an error may quote people's data
            to_do.append(f"It cannot be fitted as it stands.{private(f' {error}') if has_people else f' {error}'}")
    to_do, notes = to_do + found.doubts, found.notes + notes + _unusable(table, to_do)
    notes = [note for note in notes if note not in to_do]
    remarks = [f"A guess at the {family} family's keys for {table.name}. Check it, and then run `bayesrisk fit` on it."]
    remarks += [f"The columns are {listing(map(repr, table.frame.columns), limit=60)}."]
    remarks += [f"{name}: {fact}" for name, fact in for_sharing(facts).items()]
    remarks += [f"To do: {note}" for note in for_sharing(to_do)]
    head = [f"# {line}" for remark in remarks for line in wrap(_printable(remark), _WIDTH, subsequent_indent="  ")]
    return Drafted("\n".join([*head, body]), facts, notes, to_do)


def _unusable(table: Table, said: list[str]) -> list[str]:
    """Why some columns were no candidates, since one of them may be the one that the user means."""
    names = table.frame.columns
    faults = {**table.faults, **dict.fromkeys(names[names.duplicated()], "is the name of several columns.")}
    return [f"{name!r} {fault}" for name, fault in faults.items() if not any(fault in text for text in said)][:5]


def _path(file: Path, out: Path | None) -> str:
    """The data file's path for a specification: relative to ``out``, or whole if the text is only printed."""
    whole = file.expanduser().resolve()
    try:
        return (whole if out is None else Path(os.path.relpath(whole, out.resolve().parent))).as_posix()
    except ValueError:  # another drive
        return whole.as_posix()


def _read(kind: type[Model], text: str, file: Path) -> tuple[dict[str, str], list[str]]:
    with warnings.catch_warnings(action="ignore", category=BayesriskWarning):
        tables = tables_of(tomllib.loads(text))
        model = build_model(Path("specification.toml"), kind, tables, file)
    facts = record_of(model).reading()
    return {name: facts[name] for name in ("Sample", "Read as", "Columns not used") if name in facts}, list(
        record_of(model).notes
    )


def _lines(lines: Sequence[Line]) -> Iterator[str]:
    for line in lines:
        items = line.value.items() if isinstance(line.value, dict) and line.key in ("attributes", "lotteries") else None
        texts = [f"{line.key}.{_key(name)} = {_value(value)}" for name, value in items or ()]
        first, *rest = texts or [f"{line.key} = {_value(line.value)}"]
        for text in (f"{first}  # {line.comment}" if line.comment else first, *rest):
            yield text if line.known else f"# {text}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    """A value as TOML on one line, so that a comment can follow."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _printable(text: str) -> str:
    return "".join(mark if mark.isprintable() else " " for mark in text)

"""A commented specification for a user's file."""

import json
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from textwrap import wrap
from typing import Any

from bayesrisk.cli.specification import build_model, reading_keys, tables_of
from bayesrisk.errors import BayesriskWarning, InputError, listing
from bayesrisk.families import model_type
from bayesrisk.inference.model import Model
from bayesrisk.tables import TableKeys, read_table
from bayesrisk.tables.survey import Line, Survey

_WIDTH = 118


def draft(family: str, file: Path, overrides: Sequence[str], out: Path | None) -> tuple[str, list[str], str | None]:
    """The text, what the user should still see to, and what the model makes of the data if it can read it."""
    kind, reading = model_type(family), reading_keys(overrides)
    table = read_table(file, TableKeys.check(reading))
    found = kind._problem_type.guess(Survey(table))
    data = [
        Line("path", _path(file, out), "" if out is None else "relative to this file"),
        *(Line(key, value, "") for key, value in reading.items()),
        *found.data,
    ]
    body = "\n".join([f'family = "{family}"', "", "[data]", *_lines(data), "", "[model]", *_lines(found.model), ""])

    notes = [f"Could not guess '{line.key}': {line.comment}." for line in data if not line.known]
    sample = None
    if not notes:
        try:
            sample = _read(kind, body, file)
        except InputError as error:
            notes.append(f"It cannot be fitted as it stands. {error}")
    notes += found.doubts
    columns = listing((repr(name) for name in table.frame.columns), limit=60)
    remarks = [f"A guess at the {family} family's keys for {table.name}. Check it, and then run `bayesrisk fit` on it."]
    remarks += [f"The columns are {columns}.", *(f"To do: {note}" for note in notes)]
    head = [f"# {line}" for remark in remarks for line in wrap(_printable(remark), _WIDTH, subsequent_indent="  ")]
    return "\n".join([*head, body]), notes, sample


def _path(file: Path, out: Path | None) -> str:
    """Printed text may be saved anywhere, so it has the whole path."""
    whole = file.expanduser().resolve()
    try:
        return (whole if out is None else Path(os.path.relpath(whole, out.resolve().parent))).as_posix()
    except ValueError:  # another drive
        return whole.as_posix()


def _read(kind: type[Model], text: str, file: Path) -> str:
    with warnings.catch_warnings(action="ignore", category=BayesriskWarning):
        tables = tables_of(tomllib.loads(text))
        model = build_model(Path("specification.toml"), kind, tables, file)
    return model._problem.describe_data()["Sample"]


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
    """On one line, so that a comment can follow."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _printable(text: str) -> str:
    return "".join(mark if mark.isprintable() else " " for mark in text)

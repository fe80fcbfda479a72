"""What the commands for comparison, sensitivity and backtests read, and how they show an analysis."""

import json
import logging
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import typer

from bayesrisk.api.analysis import Analysis
from bayesrisk.api.model import record_of
from bayesrisk.api.result import Result, fit_of
from bayesrisk.cli import console
from bayesrisk.cli.specification import Specification, read_specification
from bayesrisk.disk import claimed
from bayesrisk.errors import BayesriskWarning, EstimationError, InputError, as_note, listing
from bayesrisk.fits.fit import Fit
from bayesrisk.inference.parallel import available, finishing, tracked
from bayesrisk.loading import load
from bayesrisk.workflow.comparison import check_comparable

_log = logging.getLogger("bayesrisk")


def run_names(paths: Sequence[str]) -> list[str]:
    """The names of runs' folders, or their whole paths if two have one name."""
    names = [Path(path).absolute().name for path in paths]
    return names if len(set(names)) == len(names) else list(paths)


def load_runs(paths: Sequence[str]) -> dict[str, Fit[Any]]:
    if len(set(paths)) < max(2, len(paths)):
        raise InputError("Give two or more different run folders, or one specification with --sweep KEY=A,B.")
    return {name: fit_of(load(path)) for name, path in zip(run_names(paths), paths, strict=True)}


def read_several(
    names: Sequence[str], over: str | None, overrides: Sequence[str], data: Path | None
) -> dict[str, Specification]:
    """Read several specifications, or one under each value of a key.

    Several are labelled by their names, or by their whole paths if two have one name.
    """
    if over is not None:
        if len(names) > 1:
            raise InputError(f"--sweep takes one specification, but there are {len(names)}. Leave the others out.")
        return _swept(names[0], over, overrides, data)
    if len(set(names)) < len(names):
        raise InputError("A specification is named twice. Name each once.")
    stems = [Path(name).stem for name in names]
    labels = stems if len(set(stems)) == len(stems) else names
    return {label: read_specification(name, overrides, data) for label, name in zip(labels, names, strict=True)}


def _swept(name: str, over: str, overrides: Sequence[str], data: Path | None) -> dict[str, Specification]:
    (key, values), found = _values(over), {}
    for value in values:
        label = f"{key.rpartition('.')[2]}={value.strip(chr(34))}"
        try:
            found[label] = read_specification(name, [*overrides, f"{key}={value}"], data)
        except InputError as error:
            raise InputError(f"With {label}: {error}") from None
    return found


def sweep(
    name: str, over: str, overrides: Sequence[str], data: Path | None, method: str, runs: Path | None, overwrite: bool
) -> tuple[dict[str, Fit[Any]], tuple[str, ...]]:
    """A fit for each value of a key, and their warnings. One that cannot be fitted is named in those."""
    from bayesrisk.report.folder import check_destination, write_run

    def save(label: str, fit: Fit[Any]) -> None:
        if runs is not None:
            with warnings.catch_warnings(action="ignore", category=BayesriskWarning):
                write_run(fit, runs / _folder(label), overwrite, 0.95)

    with warnings.catch_warnings(action="ignore", category=BayesriskWarning):
        specifications = _swept(name, over, overrides, data)
        check_comparable({label: record_of(each.model) for label, each in specifications.items()})
    with ExitStack() as held:
        for folder in [runs / _folder(label) for label in specifications] if runs is not None else []:
            held.enter_context(claimed(folder))
            check_destination(folder, overwrite)
        return _fit_all(specifications, method, save)


def _fit_all(
    specifications: dict[str, Specification], method: str, save: Callable[[str, Fit[Any]], None]
) -> tuple[dict[str, Fit[Any]], tuple[str, ...]]:
    fits, remarks = {}, {}
    cores = available(next(iter(specifications.values())).sampling.cores)
    _log.info("Fitting %s", listing(specifications))
    fit_one = partial(_fit, method, max(1, cores // len(specifications)))
    labels, finished = list(specifications), finishing(fit_one, [*specifications.values()], cores)
    for position, fit in tracked(finished, "Fits", len(labels)):
        label = labels[position]
        if isinstance(fit, str):
            remarks[label] = [f"It could not be fitted, and is not ranked. {fit}"]
            continue
        if fit_of(fit).is_unfinished:
            raise KeyboardInterrupt
        fits[label] = fit_of(fit)
        remarks[label] = [note for note in fits[label].record.warnings if note != fit.verdict]
        save(label, fits[label])
    notes = [f"{label}: {note}" for label in labels for note in remarks[label]]
    if len(fits) < 2:
        raise EstimationError(f"Fewer than two of the models could be fitted. {' '.join(notes)}")
    return {label: fits[label] for label in labels if label in fits}, tuple(notes)


def _fit(method: str, cores: int, specification: Specification) -> Result | str:
    """The fit on its share of the cores, or why there is none."""
    shared = replace(specification, sampling=specification.sampling.model_copy(update={"cores": cores}))
    try:
        with warnings.catch_warnings(action="ignore", category=BayesriskWarning):
            return shared.fit(method, progress=False)
    except (InputError, EstimationError) as error:
        return as_note(error)


def _values(over: str) -> tuple[str, list[str]]:
    """The key, and its values as text. Commas within brackets or quotes do not separate them."""
    key, _, text = over.partition("=")
    values, depth, quoted = [""], 0, False
    for mark in text.strip():
        quoted ^= mark == '"'
        depth += 0 if quoted else (mark in "[{") - (mark in "]}")
        if mark == "," and not (depth or quoted):
            values.append("")
        else:
            values[-1] += mark
    values = list(dict.fromkeys(value.strip() for value in values))
    if len(values) < 2:
        raise InputError(f"Cannot use --sweep {over!r}. Give a key and two or more values: model.classes=1,2,3.")
    return key.strip(), values


def _folder(label: str) -> str:
    return "-".join("".join(mark if mark.isalnum() or mark in "._-" else " " for mark in label).split())


def show(analysis: Analysis, out: Path | None, as_json: bool) -> None:
    if out is not None:
        analysis.export(out, overwrite=True)
        console.say(f"Wrote the table and the plot to {out}")
    typer.echo(json.dumps(analysis.to_dict(), indent=2, allow_nan=False) if as_json else f"\n{analysis!r}")

"""Tables and figures as files of their own, for a paper."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrisk.disk import check_writable, write_file
from bayesrisk.errors import BayesriskWarning, FontWarning, InputError, listing, suggest, warn
from bayesrisk.fits.fit import Fit
from bayesrisk.privacy import is_by_person
from bayesrisk.report import contents, markup
from bayesrisk.report.omissions import Omissions, noted_fonts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = {"csv": markup.to_csv, "md": markup.to_markdown, "tex": markup.to_latex}
_FIGURES = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}  # without the time
_MOST_TYPESET_ROWS = 500


def export_result(
    fit: Fit[Any], folder: Path, formats: Sequence[str] | None, overwrite: bool, level: float, *, people: bool
) -> list[Path]:
    check_formats(formats)
    fit.model.require_code()
    figures = {name: partial(plot, fit, level) for name, plot in contents.plots(fit).items()}
    omissions = Omissions()
    tables = contents.tables(fit, level, omissions)
    tables = {name: table for name, table in tables.items() if people or not is_by_person(table)}
    warn(omissions.notes, BayesriskWarning)
    return export(tables, figures, folder, formats, overwrite)


def check_formats(formats: Sequence[str] | None) -> list[str]:
    known = [*_TABLES, *_FIGURES]
    chosen = [formats] if isinstance(formats, str) else list(formats or known)
    for kind in chosen:
        if kind not in known:
            raise InputError(f"There is no format {kind!r}. {suggest(kind, known)}")
    return chosen


def export(
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Callable[[], "Figure"]],
    folder: Path,
    formats: Sequence[str] | None,
    overwrite: bool,
) -> list[Path]:
    """Write tables and figures to a folder in the chosen formats, and return the paths.

    A table that is too long for any paper is written as CSV, whichever kind of table was asked for.
    """
    chosen, files = check_formats(formats), dict[str, str | bytes]()
    check_writable(folder)
    for name, table in tables.items():
        for kind in (kind if len(table) <= _MOST_TYPESET_ROWS else "csv" for kind in chosen if kind in _TABLES):
            files[f"{name}.{kind}"] = files.get(f"{name}.{kind}") or _TABLES[kind](table)
    if kinds := [kind for kind in chosen if kind in _FIGURES]:
        with noted_fonts() as notes:
            for name, figure in ((name, draw()) for name, draw in figures.items()):
                files |= {f"{name}.{kind}": picture(figure, kind) for kind in kinds}
        warn(notes, FontWarning)
    if not overwrite and (taken := [name for name in files if (folder / name).exists()]):
        raise InputError(
            f"{folder} holds {listing(taken, limit=4)} already. Choose another folder, or pass 'overwrite'."
        )
    return [write_file(folder / name, content) for name, content in files.items()]


def picture(figure: "Figure", kind: str) -> bytes:
    if kind not in _FIGURES:
        raise InputError(f"A plot cannot be written as {kind!r}. {suggest(kind, _FIGURES)}")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=200, facecolor="white", metadata=_FIGURES[kind])
    return buffer.getvalue()

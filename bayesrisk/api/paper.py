"""Several fits side by side, for a paper."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bayesrisk.api.result import Result, fits_by_name
from bayesrisk.arguments import refusing_unknown_keys
from bayesrisk.disk import write_file
from bayesrisk.errors import ConvergenceWarning, InputError, listing, warn
from bayesrisk.immutable import Immutable
from bayesrisk.report.paper import office, text
from bayesrisk.report.paper.table import Layout, SideBySide, side_by_side
from bayesrisk.workflow.contrasts import Contrast, named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WRITERS: dict[str, Callable[[SideBySide], str | bytes]] = {
    ".tex": text.latex,
    ".docx": office.word,
    ".xlsx": office.excel,
    ".md": text.markdown,
    ".html": text.page,
    ".txt": lambda table: f"{text.plain(table)}\n",
    ".csv": text.csv,
}


class Table(Immutable):
    """Models side by side, as ``table`` makes them. A terminal prints it, and a notebook shows it typeset."""

    def __init__(self, record: SideBySide) -> None:
        self._record = record

    @property
    def cells(self) -> pd.DataFrame:
        """The table as it is shown, with a column of text for each model."""
        return text.frame(self._record)

    @property
    def estimates(self) -> pd.DataFrame:
        """The numbers in full: ``estimate``, ``sd``, ``lower`` and ``upper`` by quantity and model."""
        return self._record.estimates.copy()

    def to_latex(self) -> str:
        """The table as LaTeX, for a ``table`` environment in a document that uses the package booktabs."""
        return text.latex(self._record)

    def to_markdown(self) -> str:
        """The table as Markdown, with its notes below it."""
        return text.markdown(self._record)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the table in the format of the file's ending.

        That is .tex, .docx, .xlsx, .md, .html or .txt; or .csv, for the numbers in full.
        """
        file = Path(path).expanduser()
        if file.suffix.lower() not in _WRITERS:
            raise InputError(f"Cannot tell a table's format from {file.name!r}. End the name with {listing(_WRITERS)}.")
        if file.exists() and not overwrite:
            raise InputError(f"{file} exists already. Choose another name, or pass 'overwrite'.")
        return write_file(file, _WRITERS[file.suffix.lower()](self._record))

    def __repr__(self) -> str:
        return text.plain(self._record)

    def _repr_html_(self) -> str:
        return text.html(self._record)


@refusing_unknown_keys
def table(
    fits: Mapping[Any, Result],
    *,
    rows: Sequence[str] | Mapping[str, str] | None = None,
    contrasts: Mapping[str, Contrast] | None = None,
    statistics: Sequence[str] | Mapping[str, str] | None = None,
    uncertainty: Literal["sd", "interval"] = "sd",
    stars: bool | Sequence[float] = False,
    digits: int = 3,
    level: float = 0.95,
) -> Table:
    """Put fits side by side, with each estimate over its standard error or interval.

    Args:
        fits: Results by the names of their columns, fresh or loaded.
        rows: The quantities to show, in order; by default all. A name such as ``"beta"`` stands for all its cells. A
            dictionary gives them your own names, as in ``{"beta[time]": "Travel time"}``.
        contrasts: Further rows, as functions of the draws by name. See ``Estimate.contrast``.
        statistics: The rows below the estimates, as a list or dictionary like ``rows``. Choose from "observations",
            "people", "parameters", "log_likelihood", "method" and the fits' criteria.
        uncertainty: Standard errors or posterior standard deviations, or else intervals.
        stars: Mark ML estimates that differ from 0 at 10%, 5% and 1%; or at the sizes that are listed.
        digits: The number of decimals. A row gets more if it needs them to show two digits of an error.
        level: The probability of the intervals.
    """
    layout = Layout.check({"uncertainty": uncertainty, "stars": stars, "digits": digits, "level": level})
    record = side_by_side(
        fits_by_name(fits, 1, "table"), rows, statistics, named(contrasts) if contrasts else {}, layout
    )
    warn(record.warnings, ConvergenceWarning)
    return Table(record)


@refusing_unknown_keys
def overlay(
    fits: Mapping[Any, Result],
    name: str | None = None,
    *,
    rows: Sequence[str] | Mapping[str, str] | None = None,
    level: float = 0.95,
) -> "Figure":
    """Draw several fits in one plot, each with its bands or intervals.

    Args:
        fits: Results by the names in the legend.
        name: "coefficients" for any fits; "risk_aversion" or "volatility" for GARCH; "weighting" or "value" for
            prospect theory; "weighting" for options. By default it is the family's first, or else "coefficients".
        rows: The coefficients to show and their names, as in ``table``.
        level: The probability of the bands and intervals.
    """
    from bayesrisk.report.paper import overlay as drawing

    records = fits_by_name(fits, 1, "overlay")
    warn([f"{model}: {fit.verdict}" for model, fit in records.items() if not fit.verdict.is_ok], ConvergenceWarning)
    return drawing.overlay(records, name, rows, level)

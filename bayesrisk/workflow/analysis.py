"""What a comparison, a check or a study of sensitivity returns."""

import os
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrisk.immutable import Immutable
from bayesrisk.results.text import formatted, with_nulls

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(Immutable):
    """A table, its finding in plain words, any warnings, and a plot."""

    def __init__(
        self,
        name: str,
        title: str,
        table: pd.DataFrame,
        finding: str,
        warnings: Sequence[str],
        details: pd.DataFrame,
        draw: Callable[[pd.DataFrame, pd.DataFrame], "Figure"],
    ) -> None:
        """``draw`` takes the table and the details. Its docstring is the caption."""
        self._name, self._title, self._table, self._finding = name, title, table, finding
        self._warnings, self._details, self._draw = list(warnings), details, draw

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    @property
    def details(self) -> pd.DataFrame:
        """What the table sums up: a row for each unit, replication or prior."""
        return self._details.copy()

    @property
    def finding(self) -> str:
        return self._finding

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def plot(self) -> "Figure":
        return self._draw(self._table, self._details)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with ``--json``. Unknown values are None."""
        rows = [with_nulls(row) for row in self._table.reset_index().to_dict("records")]
        return {"title": self._title, "finding": self._finding, "warnings": self.warnings, "table": rows}

    def export(
        self, folder: str | os.PathLike[str], formats: Sequence[str] | None = None, *, overwrite: bool = False
    ) -> list[Path]:
        """Write the table and the plot, in any of csv, md, tex, png, svg and pdf; by default in all."""
        from bayesrisk.report.export import export

        tables = {self._name: self._table, f"{self._name}_details": self._details}
        return export(tables, {self._name: self.plot}, Path(folder).expanduser(), formats, overwrite)

    def __repr__(self) -> str:
        return f"{self._title}\n{formatted(self._table).to_string()}\n{self._finding}"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self._title)}</b></p>{formatted(self._table).to_html()}<p>{escape(self._finding)}</p>"

"""What a comparison, a check or a study of sensitivity returns."""

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrisk.errors import ConvergenceWarning, warn
from bayesrisk.immutable import Immutable
from bayesrisk.privacy import for_sharing, in_full
from bayesrisk.results.text import formatted, with_nulls
from bayesrisk.workflow.analysis import AnalysisRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(Immutable):
    """A table, its finding in plain words, any warnings, and a plot."""

    def __init__(self, record: AnalysisRecord) -> None:
        self._record = record

    @property
    def table(self) -> pd.DataFrame:
        """The main result, with a row for each model, statistic or quantity."""
        return self._record.table.copy()

    @property
    def details(self) -> pd.DataFrame:
        """The rows behind the table: a row for each unit, replication or prior."""
        return self._record.details.copy()

    @property
    def finding(self) -> str:
        """What the table shows, in a sentence or two."""
        return self._record.finding

    @property
    def warnings(self) -> list[str]:
        """Any reasons to doubt the result."""
        return list(map(in_full, self._record.warnings))

    def plot(self) -> "Figure":
        """The table as a matplotlib figure."""
        return self._record.plot()

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with ``--json``. Unknown values are None."""
        rows = [with_nulls(row) for row in self._record.table.reset_index().to_dict("records")]
        warnings = for_sharing(self._record.warnings)
        return {"title": self._record.title, "finding": self._record.finding, "warnings": warnings, "table": rows}

    def export(
        self,
        folder: str | os.PathLike[str],
        formats: Sequence[str] | None = None,
        *,
        overwrite: bool = False,
        people: bool = False,
    ) -> list[Path]:
        """Write the table and the plot, in any of csv, md, tex, png, svg and pdf; by default in all.

        The details are written too, but those with a row for each person only if ``people`` asks for them.
        """
        from bayesrisk.report.export import export

        tables = {self._record.name: self._record.table}
        if people or not self._record.details_by_person:
            tables[f"{self._record.name}_details"] = self._record.details
        return export(tables, {self._record.name: self.plot}, Path(folder).expanduser(), formats, overwrite)

    def __repr__(self) -> str:
        return f"{self._record.title}\n{formatted(self._record.table).to_string()}\n{self._record.finding}"

    def _repr_html_(self) -> str:
        record = self._record
        return f"<p><b>{escape(record.title)}</b></p>{formatted(record.table).to_html()}<p>{escape(record.finding)}</p>"


def announced(record: AnalysisRecord) -> Analysis:
    """Wrap a record as an ``Analysis``, and issue its warnings on behalf of the code that called a public method."""
    warn(record.warnings, ConvergenceWarning)
    return Analysis(record)

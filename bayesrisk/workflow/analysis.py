"""What a comparison, a check or a study of sensitivity finds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class AnalysisRecord:
    name: str
    """The stem of the names of its files."""
    title: str
    table: pd.DataFrame
    finding: str
    warnings: Sequence[str]
    details: pd.DataFrame
    draw: Callable[[pd.DataFrame, pd.DataFrame], "Figure"]
    """The function that plots the table and the details. Its docstring is the caption."""
    details_by_person: bool = False

    def plot(self) -> "Figure":
        return self.draw(self.table, self.details)

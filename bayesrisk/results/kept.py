"""What a run keeps if its model holds the user's own code, which is never saved."""

from dataclasses import dataclass, field
from typing import Any

from bayesrisk.arrays import Array


@dataclass(frozen=True)
class Kept:
    probes: Array
    """The log-likelihood's terms and the log prior at a few points, by which the code is known again."""
    summary: dict[str, Any]
    """The content of ``summary.json``."""
    files: dict[str, str] = field(default_factory=dict)
    """The text of the report and of the CSV tables, by file name."""

    @property
    def level(self) -> float:
        return float(self.summary["level"])

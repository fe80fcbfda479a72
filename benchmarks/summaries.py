"""The summary that each textbook script prints. It does not import bayesrisk."""

import itertools
from collections.abc import Mapping, Sequence

import arviz as az
import numpy as np


def summarise(draws: Mapping[str, np.ndarray], labels: Mapping[str, Sequence[Sequence]]) -> dict[str, dict]:
    """Under bayesrisk's labels. Draws are shaped (chain, draw, ...), and ``labels`` name the further axes."""
    summary = {}
    for name, values in draws.items():
        cells = np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0)
        for index, cell in zip(itertools.product(*labels[name]), cells, strict=True):
            figures = {"estimate": float(cell.mean()), "mcse": az.mcse(cell).item(), "ess_bulk": float(az.ess(cell))}
            summary[f"{name}[{', '.join(map(str, index))}]"] = figures
    return summary

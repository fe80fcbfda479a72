"""Any function of a fit's parameters, with its uncertainty."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesrisk.arrays import Array, Draws, count
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.fits.estimate import PointFit
from bayesrisk.fits.fit import Fit
from bayesrisk.parameters.layout import Layout, unspaced
from bayesrisk.results.intervals import sample_interval

Contrast = Callable[[Mapping[str, Array]], Any]


class UnknownQuantityError(InputError, KeyError):
    """A contrast asked for something that this fit does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


class Quantities(Mapping[str, Array]):
    """What a contrast is given: draws by the summary's labels, or by name with the draws on the first axis."""

    def __init__(self, layout: Layout, draws: Draws, asked: set[str]) -> None:
        self._layout, self._asked = layout, asked
        self._values = {name: np.array(draws[name], dtype=float) for name in layout.dims}
        self._values |= dict(zip(layout.labels, layout.flatten(self._values).T, strict=True))
        self._spellings = {unspaced(label): label for label in self._values}

    def __getitem__(self, key: str) -> Array:
        if (label := self._spellings.get(unspaced(key))) is None:
            raise UnknownQuantityError(f"This fit has no quantity {key!r}. {suggest(key, self._layout.labels)}")
        self._asked.update(self._layout.labels_of(label) if label in self._layout.dims else [label])
        return self._values[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def named(contrasts: Contrast | Mapping[str, Contrast]) -> dict[str, Contrast]:
    found = dict(contrasts) if isinstance(contrasts, Mapping) else {"contrast": contrasts}
    if not found or not all(map(callable, found.values())):
        raise InputError(
            'A contrast is a function of the draws, as in lambda p: p["mu[2]"] - p["mu[1]"]. Give one, or several by '
            "name."
        )
    return {str(name): function for name, function in found.items()}


def contrast(fit: Fit[Any], name: str, function: Contrast, level: float, median: bool) -> tuple[pd.Series, list[str]]:
    """Its estimate, interval and probability of being positive; and any warning."""
    derived, asked = fit.parts.derived, set[str]()
    layout = derived.layout if derived and fit.model.is_averaged else fit.parts.summarised

    def values(draws: Draws) -> Array:
        with np.errstate(all="ignore"):
            found = np.asarray(function(Quantities(layout, draws, asked)), dtype=float)
        if found.shape not in ((count(draws),), (count(draws), 1)):
            raise InputError(
                f"The contrast {name!r} should give one number for each draw, but gives the shape {found.shape}. Name "
                'single cells, as in p["mu[1]"], and use functions such as np.maximum that work on each draw apart.'
            )
        return found.reshape(-1, 1)

    if isinstance(fit, PointFit):
        return _of_estimate(
            fit, name, lambda draws: values(draws | (derived.compute(draws) if derived else {})), level, asked
        )
    rows = _finite(name, values(fit.stored(layout)), "the posterior's draws")
    row = sample_interval(rows, level).iloc[0]
    middle = {"estimate": np.median(rows)} if median else {}
    return pd.Series({**row, **middle, "probability": np.mean(rows > 0)}), []


def _of_estimate(
    fit: PointFit[Any], name: str, values: Callable[[Draws], Array], level: float, asked: set[str]
) -> tuple[pd.Series, list[str]]:
    _finite(name, values(fit.draws), "the estimate")
    row, notes = fit.propagate(values, level).iloc[0].copy(), list[str]()
    if not fit.is_wald:
        rows = _finite(name, values(fit.replications(0, np.random.default_rng(0))), "the bootstrap's replications")
        above = float(np.mean(rows > 0))
        p_value = min(1.0, 2 * (min(np.sum(rows >= 0), np.sum(rows <= 0)) + 1) / (len(rows) + 1))
        return pd.Series({**row, "probability": above, "p_value": p_value}), notes
    held = itertools.compress(fit.layout.labels, fit.tree["covariance"]["held"].to_numpy())
    if lost := [label for label in held if label in asked and label not in fit.parts.parameters.fixed_labels]:
        row[["sd", "lower", "upper"]] = np.nan
        notes.append(
            f"The contrast {name!r} uses {listing(lost)}, which lies on a boundary, so the delta method gives it no "
            "error. Set 'errors' to \"bootstrap\", or sample the posterior."
        )
    score = row["estimate"] / row["sd"] if row["sd"] > 0 else np.nan
    return pd.Series({**row, "probability": ndtr(score), "p_value": 2 * ndtr(-abs(score))}), notes


def _finite(name: str, rows: Array, where: str) -> Array:
    if wrong := np.count_nonzero(~np.isfinite(rows)):
        share = f"{wrong} of " * (len(rows) > 1)
        raise InputError(
            f"The contrast {name!r} is no finite number at {share}{where}. Check its logarithms and ratios."
        )
    return rows

"""The masses of a posterior's separate modes, whether they are settled, and what differs between the modes."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.inference import convergence

LEAST_SHOWN = 0.005
_LEAST_ERROR, _MOST_ERROR, _MOST_RELATIVE_ERROR = 0.002, 0.02, 0.2  # that is asked of a mass
MASS_COLUMNS = ["mass", "mass_mcse"]


def measure(mode: Array, expected: Array) -> pd.DataFrame:
    """Each mode's mass, its Monte Carlo error, and whether it is settled.

    ``mode`` is each draw's, by (chain, draw). ``expected`` is each mode's share of a trial of chains that jump.

    Every mode has a chain of its own in that trial. The draws must not lack one that held its chain, or drew others.
    """
    inside = 1.0 * (mode[..., None] == np.arange(len(expected)))
    table = convergence.measure(inside, list(map(str, range(len(expected))))).reset_index(drop=True)
    mass, error = inside.mean(axis=(0, 1)), table["mcse"].fillna(0).to_numpy()
    precise = error <= np.clip(_MOST_RELATIVE_ERROR * mass, _LEAST_ERROR, _MOST_ERROR)
    agreed = ~(table["r_hat"].to_numpy() > convergence.MOST_R_HAT)
    kept = expected < 1.5 * mass + 3 * error + LEAST_SHOWN
    return pd.DataFrame({"mass": mass, "mass_mcse": error, "settled": precise & agreed & kept})


def describe(masses: pd.DataFrame, mode: Array, rows: pd.DataFrame) -> pd.DataFrame:
    """For each mode that is worth showing, its mass and the mean of each quantity that differs, the clearest first.

    ``mode`` is that of each draw, and ``rows`` are the draws. The table is empty if only one mode has any mass.
    """
    shown = masses.loc[(masses["mass"] >= LEAST_SHOWN) & masses.index.isin(mode), MASS_COLUMNS]
    if len(shown) < 2:
        return pd.DataFrame()
    means = rows.groupby(mode).mean()
    within = (rows - means.loc[mode].to_numpy()).std()
    gaps = ((means.loc[shown.index].max() - means.loc[shown.index].min()) / within[within > 0]).dropna()
    means = means[gaps.sort_values(ascending=False, kind="stable").index]
    table = shown.join(means.rename(columns={name: f"{name} (parameter)" for name in MASS_COLUMNS}))
    return table.set_axis(pd.Index(shown.index + 1, name="mode"))


def percentages(masses: pd.Series) -> str:
    return listing(f"{mass:.0%}" if 0.095 < mass < 0.905 else f"{mass:.1%}" for mass in masses)


def sentence(table: pd.DataFrame) -> str:
    return (
        f"The posterior has {len(table)} separate modes, with masses of {percentages(table['mass'])}. The draws hold "
        "each in proportion, so an estimate is an average over them: see the table of modes."
    )


def to_dataset(table: pd.DataFrame) -> xr.Dataset:
    """The table of modes as a run stores it. Labels become a coordinate, since not all are valid names of variables."""
    coords = {"mode": table.index.to_numpy(), "column": table.columns.to_numpy(dtype=object)}
    return xr.Dataset({"table": (("mode", "column"), table.to_numpy())}, coords)


def from_dataset(group: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(group["table"].to_numpy().copy(), group.indexes["mode"], list(group.indexes["column"]))

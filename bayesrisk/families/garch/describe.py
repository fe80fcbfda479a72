"""The paper's Table 3: moments of the returns, and tests of normality and of serial correlation."""

import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bayesrisk.arrays import Array

_LAGS = (5, 10)


def moments(y: Array) -> pd.Series:
    """Kurtosis is 3 for a normal distribution."""
    standard = (y - y.mean()) / y.std()
    values = {
        "mean": y.mean(),
        "sd": y.std(ddof=1),
        "minimum": y.min(),
        "median": np.median(y),
        "maximum": y.max(),
        "skewness": np.mean(standard**3),
        "kurtosis": np.mean(standard**4),
    }
    return pd.Series(values, name="value").rename_axis("statistic")


def jarque_bera(y: Array) -> tuple[float, int]:
    """Like the other tests, it returns a chi-square statistic and its degrees of freedom."""
    shape = moments(y)
    return len(y) / 6 * (shape["skewness"] ** 2 + (shape["kurtosis"] - 3) ** 2 / 4), 2


def chi_square(y: Array) -> tuple[float, int]:
    """Pearson's test of normality. The paper states no cells, so they are Moore's: 2 T^0.4 of equal probability."""
    cells = math.ceil(2 * len(y) ** 0.4)
    counts = np.histogram(ndtr((y - y.mean()) / y.std(ddof=1)), bins=cells, range=(0, 1))[0]
    return float(np.sum((counts - counts.mean()) ** 2) / counts.mean()), cells - 3


def ljung_box(y: Array, lags: int) -> tuple[float, int]:
    size, centred = len(y), y - y.mean()
    with np.errstate(invalid="ignore"):  # the squares of returns that only change sign do not vary
        correlations = [centred[lag:] @ centred[:-lag] / (centred @ centred) for lag in range(1, lags + 1)]
    return float(size * (size + 2) * sum(r**2 / (size - lag) for lag, r in enumerate(correlations, 1))), lags


def tests(y: Array) -> pd.DataFrame:
    results = {"jarque_bera": jarque_bera(y), "chi_square": chi_square(y)}
    results |= {f"ljung_box[{lags}]": ljung_box(y, lags) for lags in _LAGS}
    results |= {f"ljung_box_squares[{lags}]": ljung_box(y**2, lags) for lags in _LAGS}
    table = pd.DataFrame.from_dict(results, orient="index", columns=["statistic", "df"]).rename_axis("test")
    return table.assign(p_value=chdtrc(table["df"], table["statistic"]))

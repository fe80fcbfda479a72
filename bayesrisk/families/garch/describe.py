"""The model in words, and the paper's Table 3: the returns' moments, and tests of normality and serial correlation."""

import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bayesrisk.arrays import Array
from bayesrisk.families.garch import calendar, inverse
from bayesrisk.families.garch.setup import Garch

_LAGS = (5, 10)


def title(setup: Garch) -> str:
    size, kinds = setup.components.count, {"garch": "GARCH(1,1)", "constant": "with constant variance"}
    kind = "with your own variance function" if setup.function else kinds[str(setup.model_keys.variance)]
    return f"Normal {kind}" if size == 1 else f"{size}-component normal mixture {kind}"


def data(setup: Garch) -> dict[str, str]:
    keys = setup.data_keys
    riskfree = f", riskfree = {keys.riskfree}" if keys.riskfree else ""
    return {
        "Source": f"{setup.data.attrs['source']} ({keys.kind} = {keys.column}{riskfree})",
        "Sample": f"{len(setup.y)} log excess returns, {calendar.describe(setup.dates)}",
        "Units": keys.units,
        "Read as": inverse.in_words(setup.y, setup.data["riskfree"].to_numpy(), setup.dates, keys),
    }


def equations(setup: Garch) -> list[str]:
    lines = [
        "y[t] = log((1 + market[t]) / (1 + riskfree[t]))" + (" * 100" if setup.data_keys.units == "percent" else ""),
        "y[t] ~ Normal(mu[k], variance h[k, t]) with probability weight[k]",
    ]
    start = f"h[k, 1] = {setup.first[0]:g}" if len(setup.first) else "started from the mean squared residual"
    if setup.function:
        lines.append(f"h[k, t] = f(h[k, t-1], y[t-1] - E y, ...), {start}")
        lines.append(f"f{setup.function.signature} = {setup.function.formula}")
    elif setup.model_keys.variance == "constant":
        lines.append("h[k, t] = omega[k]")
    else:
        lines.append("h[k, t] = omega[k] + alpha[k] * (y[t-1] - E y)^2 + beta[k] * h[k, t-1]")
        lines.append(f"{start}; beta's prior is cut off at 1 - alpha")
    lines.append("rra[t] solves E[(x - 1) * x^-rra[t]] = 0 given the past, for the gross excess return x")
    return lines + setup.model_keys.describe_restrictions()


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

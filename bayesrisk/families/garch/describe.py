"""The model in words, and the paper's Table 3: the returns' moments, and tests of normality and serial correlation."""

import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bayesrisk.arrays import Array
from bayesrisk.families.garch import calendar, inverse
from bayesrisk.families.garch.setup import Garch

_LAGS = (5, 10)
_KINDS = {"garch": "GARCH(1,1)", "gjr": "GJR-GARCH(1,1)", "egarch": "EGARCH(1,1)", "constant": "with constant variance"}


def title(setup: Garch) -> str:
    keys, size = setup.model_keys, setup.components.count
    kind = "with your own variance function" if setup.function else _KINDS[str(keys.settled_variance)]
    law = "Student's t" if setup.form.student else "normal"
    mixed = f"{size}-regime Markov-switching {law}" if keys.switching else f"{size}-component {law} mixture"
    means = ["a zero mean"] * (keys.mean == "zero") + [f"an AR({keys.ar}) mean"] * bool(keys.ar)
    means += ["variance in the mean"] if setup.form.in_mean else []
    ending = f"{' and' if kind.startswith('with') else ' with'} {' and '.join(means)}" * bool(means)
    return f"{law[0].upper() + law[1:] if size == 1 else mixed} {kind}{ending}"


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
    keys = setup.model_keys
    terms, average = ["mu[k]", *(f"ar[{lag}] * y[t-{lag}]" for lag in range(1, keys.ar + 1))], []
    if setup.form.prices_average:
        terms = ["m + (mu[k] - m) * sqrt(H[t] / s)", *terms[1:], "premium * H[t]"]
        average = [f"m and H[t] = mu[k] and h[k, t], averaged by the {_weights(setup)}; s = the variance of y"]
    elif setup.form.in_mean:
        terms.append("premium * h[k, t]")
    mean = "0" if keys.mean == "zero" else " + ".join(terms)
    law = f"StudentT(nu, mean {mean}" if setup.form.student else f"Normal({mean}"
    chance = "in regime k" if keys.switching else "with probability weight[k]"
    lines = [
        "y[t] = log((1 + market[t]) / (1 + riskfree[t]))" + (" * 100" if setup.data_keys.units == "percent" else ""),
        f"y[t] ~ {law}, variance h[k, t]) {chance}",
        *average,
        *["Regime j follows regime k with probability transition[k, j]"] * keys.switching,
        *["Returns before the sample equal the sample's mean"] * bool(keys.ar),
        *_of_variance(setup),
        keys.no_risk_aversion
        or "rra[t] solves E[(x - 1) * x^-rra[t]] = 0 given the past, for the gross excess return x",
    ]
    return lines + keys.describe_restrictions()


def _weights(setup: Garch) -> str:
    return "long-run shares" if setup.form.switching else "weights"


def _of_variance(setup: Garch) -> list[str]:
    keys = setup.model_keys
    if keys.settled_variance == "constant":
        return ["h[k, t] = omega[k]"]
    origin = "the variance of y" if setup.form.in_mean else "the mean squared residual"
    start = f"h[k, 1] = {setup.first[0]:g}" if len(setup.first) else f"h starts from {origin}"
    residual = f"e[t] = y[t] less the components' means, averaged by their {_weights(setup)}; {start}"
    if setup.function:
        return [
            "h[k, t] = f(h[k, t-1], e[t-1], ...)",
            f"f{setup.function.signature} = {setup.function.formula}",
            residual,
        ]
    if keys.settled_variance == "egarch":
        step = "log h[k, t] = omega[k] + alpha[k] * (|z| - sqrt(2 / pi)) + leverage[k] * z + beta[k] * log h[k, t-1]"
        prior = "omega's prior is for omega / (1 - beta) - log(variance of y)"
        prior += ", and leverage's is cut off at alpha" * (keys.components > 1)
        return [step, "z = e[t-1] / sqrt(h[k, t-1])", residual, prior]
    if keys.settled_variance == "gjr":
        step = "h[k, t] = omega[k] + (alpha[k] + leverage[k] * [e[t-1] < 0]) * e[t-1]^2 + beta[k] * h[k, t-1]"
        prior = "leverage's prior is cut off at -alpha and 2 * (1 - alpha), and beta's at 1 - alpha - leverage / 2"
        return [step, residual, prior]
    step = "h[k, t] = omega[k] + alpha[k] * e[t-1]^2 + beta[k] * h[k, t-1]"
    return [step, residual, "beta's prior is cut off at 1 - alpha"]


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

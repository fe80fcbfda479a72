"""What the assessment suggests when the model fails to reproduce a statistic. It names the key to try next."""

from bayesrisk.families.garch.keys import ModelKeys
from bayesrisk.families.garch.setup import Garch
from bayesrisk.fits.fit import Fit, Focus, Misfit

_MORE = "more 'components'"


def focus(fit: Fit[Garch]) -> Focus:
    keys: ModelKeys = fit.setup.model_keys
    misfits = [
        Misfit(("leverage",), True, _for_leverage(keys)),
        Misfit(("volatility", "persistence", "bimodality"), True, _for_persistence(keys)),
        Misfit(("skewness", "kurtosis", "worst"), True, f"Try {_MORE}."),
        Misfit(("autocorrelation",), True, f"Let the mean follow earlier returns, with ar = {keys.ar + 1}."),
        Misfit(("mean", "sd"), True, "Look for outliers and breaks in the series."),
    ]
    if keys.no_risk_aversion:
        return Focus("the forecast of volatility", ("volatility[",), misfits)
    return Focus("risk aversion", ("rra[",), misfits)


def _for_leverage(keys: ModelKeys) -> str:
    if keys.variance in ("gjr", "egarch"):
        return (
            f'''Try variance = "{"egarch" if keys.variance == "gjr" else "gjr"}", which answers falls in another way.'''
        )
    return 'Let falls raise the variance more than rises do, with variance = "gjr" or "egarch".'


def _for_persistence(keys: ModelKeys) -> str:
    if keys.switching:
        return f"Try another 'variance', or {_MORE}."
    regimes = "switching = true" + " and components = 2" * (keys.components == 1)
    other = 'variance = "garch"' if keys.variance == "constant" else "another 'variance'"
    return f"Calm and turbulent times may be lasting regimes: try {regimes}, or {other}."

"""The plots of the earnings process. The docstring of each is its caption in the report."""

from statistics import NormalDist

from matplotlib.figure import Figure

from bayesrisk.families.mixture.outputs import plots, process_findings
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.fits.fit import Fit
from bayesrisk.results.figures import BLUE, ORANGE, class_colour, draw_band, legend_on_top, new_figure
from bayesrisk.results.intervals import tail


def autocovariances(fit: Fit[Process], level: float) -> Figure:
    """The covariance of two values of one person by the time between them, net of the controls, in data and model.

    The drop after lag 0 is the transitory variance. What fades after that is the persistent shock, and the level that
    the curve tends to is the permanent variance. Censored values are drawn at their limits, which lowers the data's.
    """
    table = fit.remembered(process_findings.autocovariances, level)
    figure, (axes,) = new_figure()
    draw_band(axes, table, "Model", f"{fit.interval(level)} band")
    axes.plot(table["permanent"], "--", color=ORANGE, linewidth=1.2, label="Its permanent part")
    errors = -NormalDist().inv_cdf(tail(level)) * table["observed_se"]
    axes.errorbar(
        table.index, table["observed"], errors, fmt="o", color="black", markersize=4, linewidth=0.8, label="Data"
    )
    axes.set(xlabel="Lag", ylabel="Autocovariance", ylim=(min(0, axes.get_ylim()[0]), None))
    legend_on_top(figure, axes)
    return figure


def variance_split(fit: Fit[Process], level: float) -> Figure:
    """The permanent, persistent and transitory variance in each period, and the first's share, with intervals."""
    parts = {"permanent": BLUE, "persistent": class_colour(2), "transitory": ORANGE}
    return plots.parts_by_period(process_findings.variance_split(fit, level), fit.setup.waves, parts)


def rho_profile(fit: Fit[Process], level: float) -> Figure:
    """The highest log-likelihood at each value of rho. Where it is flat, the data leaves the permanent share open."""
    return plots.profile_of_rho(*fit.remembered(process_findings.rho_profile))

"""Four lines on whether to trust a fit: its computation, its fit to the data, its priors, and its identification."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.errors import listing
from bayesrisk.fits.fit import Fit, Misfit
from bayesrisk.inference.convergence import OK
from bayesrisk.results.verdict import Kind, Verdict
from bayesrisk.workflow import identification

CAUTION, FAILED, UNCHECKED = "caution", "failed", "not checked"
TITLES = {"computation": "Computation", "fit": "Fit", "priors": "Priors", "identification": "Identification"}
_SIZE = 0.05  # how often the line on fit may fire for a true model, over all statistics together
_MOST_NAMED = 3

Assessment = dict[str, dict[str, Any]]


class Line(NamedTuple):
    status: str
    finding: str
    touches_headline: bool | None = False
    """Whether the finding affects the headline, or None if that is unknown.

    A caution has False only if reweighted draws or a rival solution showed that the headline does not move.
    """
    advice: str = ""


def assess(fit: Fit[Any], level: float = 0.95) -> Assessment:
    """Each line's status, finding, bearing on the headline and advice; and all of that as ``text``."""
    if fit.kept and "assessment" in fit.kept.summary:
        return {name: dict(line) for name, line in fit.kept.summary["assessment"].items()}
    makers: dict[str, Callable[[], Line]] = {
        "computation": lambda: _computation(fit),
        "fit": lambda: _fit(fit, level),
        "priors": lambda: _priors(fit),
        "identification": lambda: _identification(fit),
    }
    return {name: _stated(fit, _guarded(make)) for name, make in makers.items()}


def assessed_summary(fit: Fit[Any], level: float) -> dict[str, Any]:
    """The content of ``summary.json``."""
    found = fit.to_dict(level)
    return found if fit.kept and level == fit.kept.level else {"assessment": assess(fit, level)} | found


def as_text(assessment: Assessment) -> list[str]:
    return [f"{TITLES[name]}: {line['status']}. {line['text']}" for name, line in assessment.items()]


def _guarded(make: Callable[[], Line]) -> Line:
    """Make one line of the assessment, or say that it was not checked if that raises an error.

    A check that breaks must neither pass for one that holds, nor cost the user the fit.
    """
    try:
        return make()
    except Exception as error:
        return Line(UNCHECKED, f"The check could not be made: {str(error).partition('. ')[0].rstrip('.')}.", None)


def _stated(fit: Fit[Any], line: Line) -> dict[str, Any]:
    bearing = ""
    if line.status in (CAUTION, FAILED):
        verbs = {True: "bears", False: "does not bear", None: "may bear"}
        bearing = f"That {verbs[line.touches_headline]} on {fit.focus.name}."
    return line._asdict() | {"text": " ".join(filter(None, [line.finding, bearing, line.advice]))}


def _touches(fit: Fit[Any], labels: Iterable[str]) -> bool:
    return any(label.startswith(fit.focus.labels) for label in labels)


def _bearing(fit: Fit[Any], moved: Iterable[str], compared: Iterable[str]) -> bool | None:
    """Whether the headline is among the quantities that moved; None if it was not among those compared."""
    return True if _touches(fit, moved) else False if _touches(fit, compared) else None


def _computation(fit: Fit[Any]) -> Line:
    """The assessment's line on computation. A failure of identification is left to the line on that."""
    diagnostics = fit.record.diagnostics
    for failure in fit.record.failures:
        if failure.kind is not Kind.NOT_IDENTIFIED:
            return _failed(failure)
    if fit.method == "nuts":
        ess = min(diagnostics["min_ess_bulk"], diagnostics["min_ess_tail"])
        modes = f" They cover {number} modes." if (number := diagnostics.get("modes", 1)) > 1 else ""
        return Line(OK, f"The chains agree, with at least {ess:,.0f} effective draws of each quantity.{modes}")
    starts, agreeing = diagnostics["starts"], diagnostics["starts_at_best"]
    if agreeing == 1 < starts:
        return Line(CAUTION, f"Only one of {starts} starts reached this optimum.", True, "Raise 'starts'.")
    return Line(
        OK, f"{agreeing} of {starts} starts reached this optimum." if starts > 1 else "The optimiser converged."
    )


def _failed(verdict: Verdict) -> Line:
    return Line(FAILED, verdict.without_remedy, True, verdict.remedy)


def _fit(fit: Fit[Any], level: float) -> Line:
    from bayesrisk.workflow import predictive

    if predictive.is_large(fit):
        return Line(UNCHECKED, "With so much data, the predictive check is slow.", None, "Ask for it by `check`.")
    check = predictive.usual(fit, level)
    p_values = predictive.joint_p_values(check.table["observed"], check.details)
    missed, size = p_values[p_values <= _SIZE].index, len(check.details)
    if missed.empty:
        return Line(OK, f"The data is like {size} simulated data sets, in {len(p_values)} statistics taken together.")
    misfits, rows = [_misfit(fit, name) for name in missed], check.table.loc[missed[:_MOST_NAMED]]
    figures = [
        f"{name} ({row['observed']:.3g} in the data, against {row['lower']:.3g} to {row['upper']:.3g} simulated)"
        for name, row in rows.iterrows()
    ]
    more = f", and {len(missed) - len(rows)} more" if len(missed) > len(rows) else ""
    these = "this statistic" if len(missed) == 1 else "these statistics"
    return Line(
        CAUTION,
        f"The model does not reproduce {these}: {'; '.join(figures)}{more}.",
        any(misfit.touches_headline for misfit in misfits) or None,
        " ".join(dict.fromkeys(misfit.remedy for misfit in misfits[:_MOST_NAMED])),
    )


def _misfit(fit: Fit[Any], statistic: str) -> Misfit:
    known = (misfit for misfit in fit.focus.misfits if statistic.startswith(misfit.statistics))
    return next(known, Misfit((), None, "Look at the plot of the predictive check, and let the model produce that."))


def _priors(fit: Fit[Any]) -> Line:
    if fit.method == "ml":
        return Line(OK, "Maximum likelihood uses none.")
    if fit.method == "map":
        return Line(UNCHECKED, "A mode cannot show what it owes to the priors.", None, "Sample the posterior.")
    if fit.model.is_averaged:
        finding = "The probability of each number rests on the priors' widths, and wider ones favour fewer."
        return Line(CAUTION, finding, True, "Fit it again under other priors, and report both.")
    from bayesrisk.workflow.sensitivity import CONFLICT, power_scaling

    table = fit.remembered(power_scaling).table
    if (leaning := table[table["diagnosis"] != OK]).empty:
        return Line(OK, "No estimate moves when the priors count for a little more or less.")
    leaning = leaning.sort_values("block_prior", ascending=False, kind="stable")
    leaning = leaning.iloc[np.argsort([not _touches(fit, [label]) for label in leaning.index], kind="stable")]
    finding = f"The priors matter to {listing(leaning.index, _MOST_NAMED + 1)}."
    if len(conflicts := leaning.loc[leaning["diagnosis"] == CONFLICT, "block"].unique()):
        finding += f" The prior for {listing(conflicts)} is at odds with the data."
    advice = f"Try other priors for {listing(leaning['block'].unique())}, by `sensitivity`."
    return Line(CAUTION, finding, _bearing(fit, leaning.index, table.index), advice)


def _identification(fit: Fit[Any]) -> Line:
    if fit.verdict.kind is Kind.NOT_IDENTIFIED:
        return _failed(fit.verdict)
    if not (signs := identification.signs(fit)):
        return Line(OK, "The data tells the parameters apart, and no other solution rivals this one.")
    bearings = [_bearing(fit, sign.labels, sign.compared) for sign in signs]
    return Line(
        CAUTION,
        " ".join(sign.finding for sign in signs),
        True if any(bearings) else None if None in bearings else False,
        " ".join(dict.fromkeys(sign.advice for sign in signs)),
    )

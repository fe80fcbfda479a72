"""A posterior's evidence with its dependence on the priors, and the ranking of models by it."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesrisk.arrays import thinned
from bayesrisk.errors import InputError
from bayesrisk.fits.fit import Fit
from bayesrisk.inference import evidence, widening
from bayesrisk.inference.evidence import Evidence
from bayesrisk.workflow import charts
from bayesrisk.workflow.alternatives import FITTED
from bayesrisk.workflow.analysis import AnalysisRecord

_MOST_DRAWS = 4000
_STRENGTHS = {150: "very strong", 20: "strong", 3: "positive"}  # Kass and Raftery's (1995) words for a Bayes factor


def _estimate(fit: Fit[Any]) -> Evidence:
    if fit.method != "nuts":
        raise InputError("The evidence needs a posterior's draws. Sample this model by NUTS.")
    if (stored := fit.evidence) is not None:
        return stored
    fit.require_one_number("The evidence")
    draws = fit.unadjusted.draws
    return evidence.estimate(fit.parts, fit.model.priors, draws, fit.tree["posterior"].sizes["chain"])


def _changes(fit: Fit[Any]) -> dict[str, float]:
    """The change in log evidence if each prior, and then all, were twice as wide. It is empty if that is unknown."""
    if fit.model.lacks_code or fit.model.is_averaged:
        return {}
    return widening.changes(fit.parts.target, fit.model.priors, thinned(fit.unadjusted.draws, _MOST_DRAWS))


def of_fit(fit: Fit[Any]) -> AnalysisRecord:
    found, changes = fit.remembered(_estimate), fit.remembered(_changes)
    rows = {FITTED: 0.0} | {f"{name} twice as wide": change for name, change in changes.items()}
    change = pd.Series(rows).rename_axis("priors")
    table = pd.DataFrame({"log_evidence": found.log_evidence + change, "log_evidence_se": np.nan, "change": change})
    table.loc[FITTED, "log_evidence_se"] = found.log_evidence_se
    finding = f"The log evidence is {found.log_evidence:.2f}, with a Monte Carlo error of {found.log_evidence_se:.2g}."
    if changes:
        finding += (
            f" Priors twice as wide would change it by about {changes[widening.ALL]:+.1f}, most of all that of "
            f"{max(list(changes)[:-1], key=lambda name: abs(changes[name]))}."
        )
    if any(prior.default for prior in fit.model.priors.values()):
        finding += " The default priors are scaled to the data, so state priors of your own before you publish it."
    notes = list(found.cautions)
    if not fit.verdict.is_ok:
        notes.append("The chains have not converged, so this figure is unreliable.")
    return AnalysisRecord("evidence", "The evidence", table, finding, notes, table[["change"]], charts.evidence)


def ranking(fits: dict[str, Fit[Any]], notes: list[str]) -> AnalysisRecord:
    """Rank fits by their evidence, with Bayes factors, and probabilities under equal prior odds for the models."""
    rows = {}
    for name, fit in fits.items():
        try:
            found, changes = fit.remembered(_estimate), fit.remembered(_changes)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        rows[name] = found._asdict() | {"wider_priors": changes.get(widening.ALL, np.nan)}
        notes += [f"{name}: {note}" for note in found.cautions]
    found = pd.DataFrame.from_dict(rows, "index").sort_values("log_evidence", ascending=False, kind="stable")
    gaps, errors = found["log_evidence"] - found["log_evidence"].iloc[0], found["log_evidence_se"]
    wider = softmax(gaps + found["wider_priors"]) if found["wider_priors"].notna().all() else np.nan
    table = found[["log_evidence", "log_evidence_se"]].assign(
        log_bayes_factor=gaps,
        diff_se=np.hypot(errors, errors.iloc[0]).where(found.index != found.index[0], 0.0),
        bayes_factor=np.exp(gaps),
        probability=softmax(gaps),
        under_wider_priors=wider,
    )
    title, table = "Evidence, with Bayes factors against the best model", table.rename_axis("model")
    return AnalysisRecord("comparison", title, table, _finding(table), notes, found, charts.bayes_factors)


def _finding(table: pd.DataFrame) -> str:
    (best, second), gap, error = table.index[:2], -table["log_bayes_factor"].iloc[1], table["diff_se"].iloc[1]
    factor = f"{math.exp(gap):.3g}" if gap < math.log(1000) else f"about 10^{gap / math.log(10):.0f}"
    strength = next((word for least, word in _STRENGTHS.items() if gap - 2 * error > math.log(least)), None)
    sentences = [
        f"{best} has the most evidence, with a Bayes factor of {factor} over {second}.",
        f"That is {strength} evidence." if strength else "That does not tell the two apart.",
    ]
    if (wider := table["under_wider_priors"]).notna().all():
        lead = "it would still lead" if wider.idxmax() == best else f"{wider.idxmax()} would lead"
        sentences.append(f"Under priors twice as wide, {lead}, with a probability of about {wider.max():.2f}.")
    return " ".join(sentences)

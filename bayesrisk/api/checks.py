"""The public functions that compare and calibrate models."""

from collections.abc import Mapping
from typing import Any, Literal

from bayesrisk.api.analysis import Analysis, announced
from bayesrisk.api.model import Model, record_of
from bayesrisk.api.result import Result, fits_by_name
from bayesrisk.arguments import refusing_unknown_keys
from bayesrisk.errors import InputError
from bayesrisk.inference.settings import Sampling
from bayesrisk.workflow.calibration import Calibrating, calibration
from bayesrisk.workflow.comparison import Comparing, ranking


@refusing_unknown_keys
def compare(
    fits: Mapping[Any, Result],
    *,
    method: Literal["auto", "kfold", "criteria", "evidence"] = "auto",
    refit: bool = True,
    folds: int = 10,
    seed: int = 0,
    cores: int | None = None,
) -> Analysis:
    """Rank fits to the same data, best first.

    Args:
        fits: Results by name, fresh or loaded.
        method: By default PSIS-LOO for posteriors, leave-future-out for those of a time series, and AIC, BIC and ICL
            if any fit is a point estimate. ``"evidence"`` gives Bayes factors and the models' probabilities.
        refit: Whether to sample again where Pareto's k is too high. Otherwise there is a warning.
        folds: The number of folds for K-fold; and under LOO, the most refits for one model.
        seed: The random seed for the folds and the refits.
        cores: The number of cores for the refits; by default all.
    """
    keys = Comparing.check({"method": method, "refit": refit, "folds": folds, "seed": seed, "cores": cores})
    return announced(ranking(fits_by_name(fits, 2, "compare"), keys))


@refusing_unknown_keys
def calibrate(
    model: Model,
    *,
    replications: int = 200,
    draws: int = 500,
    tune: int = 500,
    chains: int = 2,
    target_accept: float | None = None,
    seed: int = 0,
    cores: int | None = None,
    progress: bool = True,
) -> Analysis:
    """Check a model and its sampler by simulation-based calibration (Talts et al., 2018).

    Draw parameters from the priors and outcomes from the model, fit those, and rank the truth among the draws.

    The model's data lends its design and its default priors. If the likelihood, the simulator and the sampler agree,
    each quantity's rank is uniform.

    Args:
        model: The model to calibrate.
        replications: The number of simulated data sets.
        draws: The number of draws in each chain of each fit.
        tune: The number of warm-up draws in each chain.
        chains: The number of chains in each fit.
        target_accept: The acceptance rate that NUTS aims for, as in ``sample``.
        seed: One seed gives one result, whatever ``cores`` is.
        cores: The number of cores to use; by default all.
        progress: Whether to show a progress bar in a terminal or notebook.
    """
    if not isinstance(model, Model):
        raise InputError(f"'model' is a {type(model).__name__}. Give a model, such as a fit's `model`.")
    Calibrating.check({"replications": replications, "draws": draws})
    lengths = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    sampling = Sampling.check(lengths | {"seed": seed, "cores": cores})
    return announced(calibration(record_of(model), replications, sampling, progress))

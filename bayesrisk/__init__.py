"""A Bayesian workbench for attitudes to risk.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesrisk.errors import BayesriskWarning, ConvergenceWarning, DataWarning, EstimationError, InputError

if TYPE_CHECKING:
    from bayesrisk.datasets import dataset
    from bayesrisk.families.garch import MixtureGarch
    from bayesrisk.families.mixture import PanelMixture
    from bayesrisk.families.options import OptionImplied, RiskNeutral, simulate_options
    from bayesrisk.families.prospect import ProspectTheory
    from bayesrisk.families.regret import RegretLogit
    from bayesrisk.results.estimate import Estimate
    from bayesrisk.results.posterior import Posterior
    from bayesrisk.workflow.analysis import Analysis
    from bayesrisk.workflow.calibration import calibrate
    from bayesrisk.workflow.comparison import compare
    from bayesrisk.workflow.loading import load

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "BayesriskWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Estimate",
    "EstimationError",
    "InputError",
    "MixtureGarch",
    "OptionImplied",
    "PanelMixture",
    "Posterior",
    "ProspectTheory",
    "RegretLogit",
    "RiskNeutral",
    "calibrate",
    "compare",
    "dataset",
    "load",
    "simulate_options",
]

# Imported on first use, so that `bayesrisk --help` does not wait for the scientific stack.
_LAZY = {
    "Analysis": "workflow.analysis",
    "Estimate": "results.estimate",
    "MixtureGarch": "families.garch",
    "OptionImplied": "families.options",
    "PanelMixture": "families.mixture",
    "Posterior": "results.posterior",
    "ProspectTheory": "families.prospect",
    "RegretLogit": "families.regret",
    "RiskNeutral": "families.options",
    "calibrate": "workflow.calibration",
    "compare": "workflow.comparison",
    "dataset": "datasets",
    "load": "workflow.loading",
    "simulate_options": "families.options",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'bayesrisk' has no attribute {name!r}")
    return getattr(import_module(f"bayesrisk.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

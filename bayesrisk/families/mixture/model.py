"""The family, which has two models: the earnings process, and the mixture of types alone."""

from collections.abc import Mapping

import xarray as xr

from bayesrisk.families.mixture import parts
from bayesrisk.families.mixture.checks import data as checks
from bayesrisk.families.mixture.checks import fit as cautions
from bayesrisk.families.mixture.data import reading as data
from bayesrisk.families.mixture.data.guess import guess
from bayesrisk.families.mixture.estimate import numbers
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.process import parts as process_parts
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.setup.types import Mixture
from bayesrisk.fits.family import Family, Reader
from bayesrisk.inference.parts import Parts
from bayesrisk.inference.settings import Sampling
from bayesrisk.parameters.priors import Prior
from bayesrisk.people.numbers import Counted


def _setup(panel: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> Mixture | Process:
    kind = Process if model_keys.has_process(data_keys, panel.sizes["wave"]) else Mixture
    return kind(panel, data_keys, model_keys)


def _assemble(setup: Mixture | Process) -> Parts:
    return process_parts.assemble(setup) if isinstance(setup, Process) else parts.assemble(setup)


def _check(setup: Mixture | Process) -> list[str]:
    return checks.check(setup) if isinstance(setup, Process) else cautions.check(setup)


def _sample_number(setup: Mixture | Process, priors: Mapping[str, Prior], sampling: Sampling) -> Counted | None:
    """The earnings process has no conjugate sampler, so each number of its types is weighed by its evidence."""
    return None if isinstance(setup, Process) else numbers.sample(setup, priors, sampling)


FAMILY = Family(
    "mixture",
    DataKeys,
    ModelKeys,
    _setup,
    _assemble,
    Reader(data.read, guess),
    _check,
    number_sampler=_sample_number,
)

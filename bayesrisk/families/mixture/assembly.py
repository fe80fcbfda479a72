"""The parts that are made in the same way for both of the family's models."""

import numpy as np
import pandas as pd
from scipy.special import entr

from bayesrisk.arrays import Array, Point, times_drawn
from bayesrisk.families.mixture.data import simulated as simulate
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.inference.parts import Criteria, Dependence


def simulated_table(setup: Panel, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    """The data's units in turn lend their gaps, their controls, and any waves that are conditioned on."""
    index = np.arange(size or len(setup.units)) % len(setup.units)
    return simulate.to_frame(setup.units.take(index), setup.draw(point, rng, index), setup.data, setup.data_keys)


def resampled_counts(setup: Panel, rng: np.random.Generator) -> Array:
    """How often each unit comes up when people, or clusters, are drawn with replacement."""
    groups = np.arange(len(setup.units)) if setup.clusters is None else setup.clusters
    return times_drawn(int(groups.max()) + 1, rng)[groups]


def dependence(setup: Panel) -> Dependence | None:
    if setup.clusters is None:
        return None
    noun = "cluster" if "cluster" in setup.data else "person"
    if setup.units.overlap:
        return Dependence("A person's windows overlap", setup.clusters, noun, False, "Remove 'window'.")
    return Dependence("The data names clusters", setup.clusters, noun, True)


def with_icl(setup: Panel, usual: Criteria, _: float | None, point: Point) -> Criteria:
    """ICL is BIC plus twice the entropy of the memberships."""
    if usual["bic"] is None:
        return usual | {"icl": None}
    memberships = setup.expect(point)[1]
    return usual | {"icl": usual["bic"] + 2 * float(entr(memberships).sum())}

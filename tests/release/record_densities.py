"""Record the log posterior density, its gradient and the log-likelihood of each case in ``density_cases.py``.

usage: python -m tests.release.record_densities [CASE ...]

It records the cases that are named, and those that have no record yet. Record a case again only if its model or its
default priors were changed on purpose.
"""

import json
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import bayesrisk as br
from bayesrisk.api.model import record_of
from bayesrisk.inference.mode import PosteriorSurface
from tests.release.density_cases import CASES
from tests.release.record import write

FIXTURE = Path(__file__).with_name("densities.json")


class Measured:
    """A model's densities at positions that are given by variable, in PyMC's transformed variables.

    So a record depends neither on the order of the variables nor on the units in which the sampler moves them.
    """

    def __init__(self, model):
        record = record_of(model)
        self.model, self.target = model, record.bayesian.target
        self.surface = PosteriorSurface(self.target, record.priors, jacobian=True)
        transforms = self.surface.density.transforms
        self.scale = transforms.scale
        places = {name: transforms.of_variables([name]) for name in self.target.layout.dims}
        self.places = {name: place for name, place in places.items() if place.any()}
        assert sum(place.sum() for place in self.places.values()) == len(self.scale)

    def by_variable(self, vector, digits):
        """The vector's rounded values for each variable. It may end before the last variables."""
        blocks = {name: vector[place[: len(vector)]] for name, place in self.places.items()}
        return {name: [float(f"{x:.{digits}g}") for x in block] for name, block in blocks.items() if len(block)}

    def at(self, position):
        x = np.empty(len(self.scale))
        for name, place in self.places.items():
            x[place] = position[name] / self.scale[place]
        value, gradient = self.surface.evaluate(x)
        found = {"density": float(value), "gradient": self.by_variable(gradient / self.scale, 12)}
        if marginal := self.surface.marginal:  # NUTS samples this one, in which people's deviations are integrated out
            scale = marginal.density.transforms.scale
            value, gradient = marginal.evaluate(x[: len(scale)])
            found |= {"marginal_density": float(value), "marginal_gradient": self.by_variable(gradient / scale, 12)}
        if not self.target.latent:  # otherwise the log-likelihood is simulated
            found["log_likelihood"] = float(self.model.log_likelihood(self.surface.parameters(x)))
        return found


def ordinary_coordinates(measured):
    """Those of the start of maximum likelihood. They are 0 for variables that only the sampler has, or at a bound."""
    likelihood = record_of(measured.model).bayesian.search.likelihood()
    start = likelihood.parameters(likelihood.inside(likelihood.start(None)))
    surface = measured.surface
    x = surface.coordinates(surface.parameters(np.zeros(len(measured.scale))) | start)
    return np.where(surface.density.transforms.constrained & (np.abs(x) > 5), 0.0, x)


def point_near(measured, centre, distance, rng):
    """A random point with its values. It is drawn again if the model has no finite density there."""
    for _ in range(20):
        position = measured.by_variable((centre + rng.normal(0, distance, len(centre))) * measured.scale, 3)
        with suppress(br.InputError):
            if np.isfinite((found := measured.at(position))["density"]):
                return {"position": position, **found}
    raise ValueError("The density is not finite near the start of maximum likelihood.")


def record(name):
    """Two irregular points: one near the ordinary start, and one farther from it."""
    measured, rng = Measured(CASES[name]()), np.random.default_rng(list(name.encode()))
    centre = ordinary_coordinates(measured)
    return [point_near(measured, centre, distance, rng) for distance in (0.15, 0.5)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    kept = json.loads(FIXTURE.read_text())
    write(FIXTURE, {name: record(name) if name in sys.argv or name not in kept else kept[name] for name in CASES})

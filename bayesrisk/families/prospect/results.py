"""What a fitted lottery model can tell, whether it is a point estimate or a posterior."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, pick
from bayesrisk.errors import DataWarning, InputError, warn
from bayesrisk.families.prospect import curves, findings, people
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.predict import predict, read_new
from bayesrisk.results.estimate import Estimate
from bayesrisk.results.intervals import sample_interval
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Plot, Result
from bayesrisk.tables import Source, TableKeys

if TYPE_CHECKING:
    from bayesrisk.families.prospect.problem import ProspectProblem


class ProspectResult(Result):
    _problem: "ProspectProblem"

    def predict(
        self, data: Source | None = None, *, individual: bool = False, level: float = 0.95, **reading: Any
    ) -> pd.DataFrame:
        """The mean certainty equivalent of each row's lottery, or each lottery's probability of being chosen.

        The intervals are for those means, without the error of a single answer. ``row`` counts from 1 the rows
        that ``where`` keeps.

        Args:
            data: A DataFrame or a file in the fitted data's columns, which needs no answers; by default that data.
            individual: Condition on each person's answers in the fitted data, rather than predict for the population.
            level: The probability of the intervals.
            reading: The keys that say how to read it: ``where``, ``sheet``, ``encoding``, ``decimal`` and ``missing``.
        """
        problem, keys = self._problem, TableKeys.for_new_data(reading, data)
        if individual and not (problem.class_dims or problem.tastes.varying):
            raise InputError(
                "In this model all people have the same preferences, so their answers tell nothing more. Set 'classes' "
                "or 'hierarchical', or predict for the population."
            )
        return predict(self, self._answers(data, keys, individual), individual, level)

    def weighting_function(
        self, probabilities: Sequence[float] | Array | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """w(p) by class and domain, with intervals; by default at each percent. Covariates are at their means."""
        return curves.weighting(self, np.arange(101) / 100 if probabilities is None else probabilities, level)

    def value_function(self, outcomes: Sequence[float] | Array | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """v(x) by class, with intervals; by default over the data's range. Covariates are at their means."""
        answers, steps = self._problem.answers, np.linspace(0, 1, 51) ** 2
        usual = np.unique([min(answers.worst.min(), 0) * steps + 0.0, max(answers.best.max(), 0) * steps])
        return curves.value(self, usual if outcomes is None else outcomes, level)

    def risk_premia(self, level: float = 0.95) -> pd.DataFrame:
        """Observed and fitted mean premia by class, domain and the probability of the extreme outcome.

        A premium is the expected value less the certainty equivalent, as a share of the lottery's range. ``answers``
        counts each by its person's probability of belonging to the class. More than 12 probabilities go into tenths.
        """
        if self._problem.answers.are_choices:
            raise InputError("Risk premia are observed only in certainty equivalents. For choices, use `predict`.")
        return curves.risk_premia(self, level)

    def memberships(self) -> pd.DataFrame:
        """The probability that each person belongs to each latent class, given their answers."""
        if not self._problem.class_dims:
            raise InputError("This model has one class, so everyone belongs to it. Set 'classes' to 2 or more.")
        means = self._path("membership").mean(axis=0, dtype=float)
        return pd.DataFrame(means, self._people, self._problem.tastes.coords[CLASS].rename(CLASS))

    def error_scales(self, level: float = 0.95) -> pd.DataFrame:
        """Each person's xi by domain, with intervals. Those of a point estimate take the parameters as known."""
        problem = self._problem
        if "xi" not in problem.paths.dims:
            raise InputError(
                "Only certainty equivalents have an error scale for each person, and only if xi is not fixed."
            )
        xi, tastes = self._path("xi"), problem.tastes
        if self.method == "nuts":
            table = sample_interval(xi.reshape(len(xi), -1), level)
        else:
            prior = tastes.sections(tastes.pack(self._draws)[0])[4][1] if self.method == "map" else 0
            table = people.xi_table(xi.ravel(), (problem.group_sizes + prior).ravel(), level)
        table.loc[problem.group_sizes.ravel() == 0] = np.nan
        by_domain = pd.MultiIndex.from_product([self._people, tastes.coords["error_domain"].rename("domain")])
        return table.set_axis(by_domain if tastes.error_dims else self._people)

    def person_parameters(self, level: float = 0.95) -> pd.DataFrame:
        """Each person's own parameters in a hierarchical model, with intervals."""
        labels = self._problem.tastes.varying_labels.rename("parameter")
        if not len(labels):
            raise InputError("In this model people have no parameters of their own. Set 'hierarchical' to true.")
        draws = self._path("person_parameter")
        table = sample_interval(draws.reshape(len(draws), -1), level)
        return table.set_axis(pd.MultiIndex.from_product([self._people, labels]))

    def _answers(self, source: Source | None, reading: TableKeys, individual: bool) -> Answers:
        if source is None:
            return self._problem.answers
        answers, notes = read_new(source, reading, self._problem, individual)
        warn(notes, DataWarning)
        return answers

    @property
    def _people(self) -> pd.Index:
        return self._problem.answers.people.rename("person")

    def _path(self, name: str) -> Array:
        stored = self._tree["posterior" if self.method == "nuts" else "estimate"]
        return self._problem.paths.from_dataset(stored.to_dataset())[name]

    def _published(self, rows: slice) -> dict[str, Array]:
        tastes, p = self._problem.tastes, np.array([0.1, 0.9])
        cells = itertools.product(tastes.coords[CLASS], tastes.coords["domain"], p)
        weights = zip(cells, curves.weights(tastes, pick(self._draws, rows), p).T, strict=True)
        labelled = {f"w[{', '.join(map(str, cell[tastes.classes == 1 :]))}]": values for cell, values in weights}
        return {label: values for label, values in labelled.items() if np.ptp(values) > 1e-12}

    def _headline(self, level: float) -> str:
        return findings.headline(self, level)

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        return findings.tables(self, level)

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return findings.shown(tables)

    def _chosen_plots(self) -> list[Plot]:
        from bayesrisk.families.prospect import plots

        problem = self._problem
        fit = plots.choices if problem.answers.are_choices else plots.risk_premia
        personal = {
            "membership": plots.memberships,
            "xi": plots.error_scales,
            "person_parameter": plots.person_parameters,
        }
        return [plots.weighting, plots.value, fit, *(personal[name] for name in problem.paths.dims)]


class ProspectEstimate(ProspectResult, Estimate):
    pass


class ProspectPosterior(ProspectResult, Posterior):
    pass

"""What point estimates and posteriors have in common."""

import copy
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import ConvergenceWarning, InputError, suggest, warn
from bayesrisk.immutable import Immutable
from bayesrisk.results.layout import Layout
from bayesrisk.results.record import METHOD_NAMES, Record
from bayesrisk.results.text import facts, formatted, with_nulls

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesrisk.inference.model import Model
    from bayesrisk.inference.problem import Problem
    from bayesrisk.workflow.analysis import Analysis

SUMMARY_FORMAT = 1

Plot = Callable[[Any, float], "Figure"]
"""A function of a result and a level."""


class Result(Immutable, ABC):
    """A fitted model. It is made by ``model.estimate()``, ``model.sample()`` or ``bayesrisk.load()``.

    A fresh result and a loaded one are built from the same three things, so they can do the same.
    """

    def __init__(self, model: "Model", tree: xr.DataTree, record: Record) -> None:
        self._model, self._tree, self._record = model, tree, record
        self._checks: dict[Any, Analysis] = {}
        for node in tree.subtree:
            for variable in node.data_vars.values():
                variable.to_numpy().flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, self._tree, self._record)

    @property
    def model(self) -> "Model":
        return self._model

    @property
    def method(self) -> str:
        """``"ml"``, ``"map"`` or ``"nuts"``."""
        return self._record.method

    @property
    def idata(self) -> xr.DataTree:
        """All arrays, in ArviZ's schema, with the data's labels as coordinates."""
        return self._tree.copy()

    @property
    @abstractmethod
    def parameters(self) -> Point:
        """The estimate of each parameter, in the form that ``simulate`` and ``log_likelihood`` take."""

    @property
    def log_likelihood(self) -> float | None:
        """At the estimate. For a posterior it is the maximum, which EM found before sampling."""
        return self._record.log_likelihood

    @property
    def criteria(self) -> dict[str, float | None]:
        """AIC, BIC and any others of the family's, from ``log_likelihood``. Lower is better."""
        return self._problem.criteria(self.log_likelihood, self._peak)

    @property
    def verdict(self) -> str:
        """``"ok"``, or what failed and what to do about it."""
        return str(self._record.diagnostics["verdict"])

    @property
    def diagnostics(self) -> dict[str, Any]:
        return copy.deepcopy(self._record.diagnostics)

    @property
    def warnings(self) -> list[str]:
        return list(self._record.warnings)

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct optima that the starts reached, best first, with the number of starts that ended at each."""
        optima, layout = self._tree["optima"].to_dataset(), self._problem.parameters
        table = optima[["objective", "starts", "collapsed"]].to_dataframe()
        table = table.rename(columns={"objective": "log_posterior" if self.method == "map" else "log_likelihood"})
        return table.join(pd.DataFrame(layout.flatten(layout.from_dataset(optima)), table.index, layout.labels))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Parameters and derived quantities: estimate, standard deviation and an equal-tailed interval."""
        problem = self._problem
        blocks = [self._describe(problem.parameters, lambda draws: draws, level)]
        if problem.derived.dims:
            blocks.append(self._describe(problem.derived, problem.derive, level))
        blocks[0].loc[problem.fixed_labels, ["sd", "lower", "upper"]] = math.nan
        return pd.concat([*blocks, problem.data_estimates(level)]).rename_axis("quantity")

    def tests(self) -> pd.DataFrame:
        """The family's tests of the estimate and of the data: ``statistic``, ``df`` and ``p_value``."""
        return pd.concat([self._estimate_tests, self._problem.tests()]).rename_axis("test")

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The content of ``summary.json``. Unknown values are None."""
        problem = self._problem
        rows = self.summary(level)[["estimate", "sd", "lower", "upper"]].to_dict("index")
        parameters = {label: rows.pop(label) for label in problem.parameters.labels}
        summary = {
            "format": SUMMARY_FORMAT,
            "family": problem.family,
            "method": self.method,
            "n_observations": problem.n_observations,
            "n_parameters": problem.n_parameters,
            "log_likelihood": self.log_likelihood,
            "level": level,
            "parameters": parameters,
            "derived": rows,
            "tests": self.tests().to_dict("index"),
            "criteria": self.criteria,
            "diagnostics": self.diagnostics,
            "warnings": self.warnings,
            "seconds": self._record.seconds,
        }
        return dict(with_nulls(summary))

    # These import against the direction of the layers, so that users can write `fit.report()`.

    def plot(self, name: str | None = None, *, level: float = 0.95) -> "Figure":
        """Any plot of the report as a matplotlib figure; by default the family's main one."""
        from bayesrisk.report import contents

        plots = self._plots()
        plots = plots if name is None or name in plots else contents.plots(self)
        if name is not None and name not in plots:
            raise InputError(f"There is no plot {name!r}. {suggest(name, plots)}")
        return plots[name or next(iter(plots))](self, level)

    def predictive_check(self, *, replications: int | None = None, seed: int = 0, level: float = 0.95) -> "Analysis":
        """Statistics of the data beside those of data simulated from the posterior, or at a point estimate."""
        return _announced(self._checked(replications, seed, level))

    def sensitivity(
        self,
        priors: Mapping[str, Mapping[str, Any]] | None = None,
        *,
        refit: bool = False,
        level: float = 0.95,
        cores: int | None = None,
    ) -> "Analysis":
        """How much a posterior owes to its priors: by power-scaling, or under the other priors that you declare.

        Args:
            priors: Named sets, such as ``{"wide": {"mu": {"dist": "Normal", "mu": 0, "sigma": 10}}}``.
            refit: Sample again under every set, and not only where importance weights are unreliable.
            level: The probability of their intervals.
            cores: For refits; by default all.
        """
        from bayesrisk.workflow.alternatives import other_priors

        return _announced(self._power_scaling if priors is None else other_priors(self, priors, level, refit, cores))

    def _checked(self, replications: int | None, seed: int, level: float) -> "Analysis":
        from bayesrisk.workflow.predictive import Checking, of_fit

        keys = Checking.check({"replications": replications, "seed": seed})
        if (keys, level) not in self._checks:
            self._checks[keys, level] = of_fit(self, keys, level)
        return self._checks[keys, level]

    @cached_property
    def _power_scaling(self) -> "Analysis":
        from bayesrisk.workflow.sensitivity import power_scaling

        return power_scaling(self)

    def export(
        self,
        folder: str | os.PathLike[str],
        formats: Sequence[str] | None = None,
        *,
        overwrite: bool = False,
        level: float = 0.95,
    ) -> list[Path]:
        """Write each table and plot as a file, in any of csv, md, tex, png, svg and pdf; by default in all."""
        from bayesrisk.report.export import export_result

        return export_result(self, Path(folder).expanduser(), formats, overwrite, level)

    def report(self, path: str | os.PathLike[str], *, level: float = 0.95) -> Path:
        """Write one self-contained HTML page about this result."""
        from bayesrisk.report.folder import write_report

        return write_report(self, Path(path).expanduser(), level)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False, level: float = 0.95) -> Path:
        """Write ``fit.nc``, ``summary.json``, ``report.html`` and CSV tables. A run is replaced only if asked."""
        from bayesrisk.report.folder import write_run

        return write_run(self, Path(folder).expanduser(), overwrite, level)

    def __repr__(self) -> str:
        return f"{self._title}\n{formatted(self.summary()).rename_axis(None).to_string()}\nVerdict: {self.verdict}"

    def _repr_html_(self) -> str:
        table = formatted(self.summary()).rename_axis(None).to_html()
        return f"<p><b>{escape(self._title)}</b></p>{table}<p>Verdict: {escape(self.verdict)}</p>"

    @property
    def _problem(self) -> "Problem":
        return self._model._problem.under(self.method)

    @property
    def _title(self) -> str:
        return f"{self._problem.title}, by {METHOD_NAMES[self.method]}"

    @property
    def _estimate_tests(self) -> pd.DataFrame:
        return self._tree["tests"].to_dataset().to_dataframe() if "tests" in self._tree else pd.DataFrame()

    @property
    def _fit_facts(self) -> dict[str, str]:
        sizes = {"observations": self._problem.n_observations, "parameters": self._problem.n_parameters}
        return facts({**sizes, "log_likelihood": self.log_likelihood, **self.criteria})

    def _interval(self, level: float) -> str:
        """As in '95% posterior'."""
        return f"{100 * level:g}% {self._interval_name}"

    def _bracket(self, row: pd.Series, form: str, level: float | None) -> str:
        """A row's interval, if it has one, to follow its estimate in a sentence. Without a level it goes unnamed."""
        opening = "" if level is None else f"{self._interval(level)} interval "
        return "" if pd.isna(row["lower"]) else f" ({opening}{row['lower']:{form}} to {row['upper']:{form}})"

    def _plots(self) -> dict[str, Plot]:
        return {plot.__name__: plot for plot in self._chosen_plots()}

    def _memberships(self, thetas: Array, of: Callable[[Array], Array], units: pd.Index, dim: str) -> pd.DataFrame:
        """The mean over the thetas of the memberships by (class, unit) that each gives, with a row for each unit."""
        total = np.transpose(sum(map(of, thetas)))
        return pd.DataFrame(total / len(thetas), units, self._problem.parameters.coords[dim].rename(dim))

    # Given by Estimate and Posterior.

    @property
    @abstractmethod
    def _draws(self) -> Draws:
        """The parameters to predict from: all posterior draws, or the one estimate."""

    @property
    @abstractmethod
    def _peak(self) -> Point:
        """The point at which ``log_likelihood`` holds."""

    @property
    @abstractmethod
    def _interval_name(self) -> str:
        """What kind of interval ``_propagate`` gives, for captions."""

    @abstractmethod
    def _propagate(
        self, function: Callable[[Draws], Array], level: float, most: int | None = None, median: bool = False
    ) -> pd.DataFrame:
        """Carry the parameters' uncertainty through a function that returns one row of numbers for each draw.

        For a slow function, ``most`` lowers the number of posterior draws that are used. ``median`` replaces the
        posterior mean, which a ratio may not have.
        """

    def _within(self, table: pd.DataFrame, low: float, high: float) -> pd.DataFrame:
        """Keep the intervals of ``_propagate`` within a range. Those from draws are in it already."""
        return table

    def _describe(self, layout: Layout, compute: Callable[[Draws], Draws], level: float) -> pd.DataFrame:
        """The estimates and intervals of quantities that the run stores, and that ``compute`` derives."""
        return self._propagate(lambda draws: layout.flatten(compute(draws)), level).set_axis(layout.labels)

    # Given by each family.

    _ratios: tuple[str, ...] = ()
    """How the labels begin of any published quantities that may have no mean, and so are summed up by their median."""

    def _published(self, rows: slice) -> dict[str, Array]:
        """What people report beside the summary, by label and for these posterior draws, for studies of sensitivity."""
        return {}

    @abstractmethod
    def _headline(self, level: float) -> str:
        """The main finding in plain words."""

    @abstractmethod
    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        """The family's CSV tables, by file name."""

    @abstractmethod
    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """What the report shows of those tables, by caption."""

    @abstractmethod
    def _chosen_plots(self) -> Sequence[Plot]:
        """Those that suit this model, with the main one first. Their docstrings are the captions."""


def _announced(analysis: "Analysis") -> "Analysis":
    warn(analysis.warnings, ConvergenceWarning)
    return analysis

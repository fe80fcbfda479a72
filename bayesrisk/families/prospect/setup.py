"""Prospect theory for some answers: their distinct tasks, and the model's parameters."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.design import Tasks, lay_out
from bayesrisk.families.prospect.kernel.layout import INTEGRATED
from bayesrisk.families.prospect.keys import DataKeys, ModelKeys
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.setup import Setup
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.layout import Layout


class Prospect(Setup):
    """As maximum likelihood has it: with an xi for each person and domain, unless a hierarchy integrates those out."""

    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.answers = answers = _grouped(Answers.from_dataset(data), data_keys)
        self.tastes = tastes = Tastes(model_keys, answers)
        self.people = answers.people.rename("person")
        self.weights: Array = np.ones(len(self.people))
        """How often each person counts, which the bootstrap changes."""
        self.tasks = lay_out(answers, tastes, personal=False)
        self.group_sizes = np.zeros((len(self.people), tastes.n_groups))
        """The number of answers by (person, error group)."""
        np.add.at(self.group_sizes, (answers.person, tastes.groups(answers)), 1)
        self.has_xi = tastes.errors == INTEGRATED
        self.xi = Layout({"xi": ("person", *tastes.error_dims)}, {**tastes.coords, "person": answers.people})

    def settled(self) -> dict[str, Any]:
        return self.tastes.reference.settled(self.tastes.variation) | {
            "error": self.tastes.error,
            "list_errors": "shared" if self.answers.share_errors else "independent",
            "cluster_by_row": self.data_keys.rows_are_clusters,
        }

    @property
    def integrated(self) -> bool:
        return self.tastes.deviations is not None

    @property
    def parameters(self) -> Parameters:
        return self.tastes.parameters if self.integrated else self.tastes.ml_packing.parameters

    @cached_property
    def personal_tasks(self) -> Tasks:
        """The tasks under the PyMC model, in which the tastes of a hierarchical model differ between people."""
        return lay_out(self.answers, self.tastes, personal=True) if self.tastes.deviations else self.tasks

    def valuing(self, *, personal: bool) -> Tasks:
        """The tasks with certainty equivalents as their predictions, even where the answers are intervals."""
        if not self.answers.are_intervals:
            return self.personal_tasks if personal else self.tasks
        return lay_out(self.answers.without_steps, self.tastes, personal=personal and bool(self.tastes.deviations))

    def bayesian(self) -> "Prospect":
        """For MAP and NUTS, each xi is integrated out. The parameters then include those of its population."""
        other = self.replica()
        other.__class__ = IntegratedProspect
        return other


def _grouped(answers: Answers, keys: DataKeys) -> Answers:
    """The answers, with the units and the lists that these keys give them."""
    if keys.rows_are_clusters:
        rows, unit = np.unique(answers.row, return_inverse=True)
        answers = replace(answers, people=pd.Index(rows), person=unit)
    if keys.list_errors == "independent":
        answers = replace(answers, price_list=np.zeros_like(answers.price_list))
    return answers


class IntegratedProspect(Prospect):
    @property
    def integrated(self) -> bool:
        return True

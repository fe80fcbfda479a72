"""A regret logit for some choices: their distinct sets, and the model's parameters."""

from functools import cached_property
from typing import Any

import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.families.regret import lanes, weights
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.keys import DataKeys, ModelKeys
from bayesrisk.families.regret.panel import Panel
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.inference.setup import Setup


class Regret(Setup):
    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.weight_type = (data_keys.weight_type or "survey") if data_keys.weight else "unscaled"
        self.choices = weights.scaled(Choices.from_dataset(data), self.weight_type)
        self.tastes = Tastes(model_keys, self.choices, data_keys.traits or [])
        self.sets, self.people = self.tastes.fitted_sets, self.tastes.people
        self.weighted = self.choices.weight is not None
        self.traits = self.tastes.latent_classes.traits(self.choices.person_covariates)
        self.by_person = self.tastes.classes > 1 or self.tastes.deviations is not None
        """Whether the likelihood's terms are people, and not cases."""

    def settled(self) -> dict[str, Any]:
        settled = self.tastes.reference.settled(self.tastes.variation)
        settled["centre_covariates"] |= bool(self.tastes.gaps.any())
        return settled | {"weight_type": self.weight_type}

    @cached_property
    def personal_sets(self) -> Sets:
        """The sets under the PyMC model, in which random coefficients differ between people."""
        return self.tastes.sets(self.choices, personal=True) if self.tastes.deviations else self.sets

    @cached_property
    def panel(self) -> Panel | None:
        """The same for the faster kernel of people side by side, where that serves."""
        return lanes.lay_out(self.tastes, self.choices, self.personal_sets)

    @property
    def has_survey_weights(self) -> bool:
        return self.weighted and self.weight_type != "counts"

    @property
    def clusters(self) -> Array | None:
        """The cluster of each of the likelihood's terms: the named cluster, or else the person.

        If the terms are people and the weights are counts, a weight stands for that many independent people, who do not
        form a cluster.
        """
        choices, counts_people = self.choices, self.by_person and self.weight_type == "counts"
        if choices.cluster is None and (choices.people is None or choices.n_people == 1 or counts_people):
            return None
        codes = choices.case_person if choices.cluster is None else choices.cluster
        return codes[choices.first_cases] if self.by_person else codes

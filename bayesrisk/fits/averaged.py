"""The posterior of a model whose number of classes is unknown."""

from typing import NoReturn

import pandas as pd

from bayesrisk.arrays import Point
from bayesrisk.errors import InputError
from bayesrisk.fits.fit import FamilySetup
from bayesrisk.fits.posterior import SampledFit
from bayesrisk.inference.parts import Criteria

NUMBER = "components"
"""The label of each number's probability, in every family."""


class AveragedFit(SampledFit[FamilySetup]):
    """A posterior that is averaged over the number of classes.

    Each draw has the most classes that the model allows, of which those beyond its own number have no weight.

    So whatever does not depend on the labels is averaged over the number, by the family's usual functions.
    """

    def require_one_number(self, what: str) -> NoReturn:
        key = self.setup.model_keys.counted
        raise InputError(
            f"{what} needs a known number of {key}, since a label means something else under each. Set {key!r} to a "
            f"number, such as the likeliest, which is {self.numbers.idxmax()}."
        )

    @property
    def numbers(self) -> pd.Series:
        """The posterior probability of each number of classes."""
        return self.tree["numbers"]["probability"].to_series()  # type: ignore[no-any-return]

    @property
    def parameters(self) -> Point:
        self.require_one_number("An estimate of each parameter")

    @property
    def peak(self) -> Point:
        self.require_one_number("A maximum")

    @property
    def optima(self) -> pd.DataFrame:
        return pd.DataFrame()

    @property
    def criteria(self) -> Criteria:
        return {"aic": None, "bic": None, **(self.evidence._asdict() if self.evidence else {})}

    @property
    def n_parameters(self) -> None:
        return None

    def memberships(self, units: pd.Index, most: int) -> pd.DataFrame:
        self.require_one_number("A table of memberships")

    def summary(self, level: float) -> pd.DataFrame:
        numbers = self.tree["numbers"].to_dataset().to_dataframe()
        table = (
            numbers[["probability", "mcse"]]
            .rename(lambda k: f"{NUMBER}[{k}]")
            .rename(columns={"probability": "estimate"})
        )
        derived, estimates = self.parts.derived, self.parts.description.estimates
        assert derived is not None
        convergence = self.tree["convergence"].to_dataset().to_dataframe().drop(table.index, errors="ignore")
        blocks = [self.describe(derived.layout, derived.compute, level).join(convergence), table]
        return pd.concat([*blocks, estimates(level) if estimates else pd.DataFrame()]).rename_axis("quantity")

    def headline(self, level: float) -> str:
        numbers, key = self.numbers, self.setup.model_keys.counted
        opening = f"The likeliest number of {key} is {numbers.idxmax()}, with a probability of {numbers.max():.2f}."
        return f"{opening} {super().headline(level)}".strip()

"""The columns of theta, and the way from the profile values in them to the coefficients that the kernel takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.loops.set_kernel import BETA
from bayesrisk.parameters.intercepts import put


@dataclass(frozen=True)
class Columns:
    """The columns are those of ``set_kernel.py``, and then one for each error component, which the kernels ignore.

    The methods take arrays or graphs with the columns along their first axis.
    """

    attributes: int
    width: int
    """The number of columns before the error components."""
    members: tuple[Array, ...]
    """For each error component, the alternatives that share it."""
    money: int | None
    """In willingness-to-pay space, the numeraire among the attributes. The others' columns then hold their ``wtp``."""

    @property
    def constants(self) -> int:
        """The first column of the constants."""
        return BETA + self.attributes

    @property
    def size(self) -> int:
        return self.width + len(self.members)

    @property
    def are_coefficients(self) -> bool:
        """Whether a person's profile values are the coefficients already."""
        return self.money is None and not self.members

    @property
    def valued(self) -> Array:
        """The columns of ``wtp``."""
        return BETA + (np.arange(0) if self.money is None else np.delete(np.arange(self.attributes), self.money))

    def coefficients(self, profile_values: Any) -> Any:
        """Each beta is minus the numeraire's times its ``wtp``. An error component adds to its members' constants."""
        if self.are_coefficients:
            return profile_values
        found = profile_values.copy() if isinstance(profile_values, np.ndarray) else profile_values
        if self.money is not None:
            found = put(found, self.valued, -profile_values[BETA + self.money] * profile_values[self.valued])
        for n, members in enumerate(self.members):
            found = put(
                found, self.constants + members, found[self.constants + members] + profile_values[self.width + n]
            )
        return found

    def pull(self, slopes: Array, profile_values: Array) -> Array:
        """Turn slopes in the coefficients into those in the profile values, in place."""
        if self.money is not None:
            slopes[BETA + self.money] -= (slopes[self.valued] * profile_values[self.valued]).sum(axis=0)
            slopes[self.valued] *= -profile_values[BETA + self.money]
        for n, members in enumerate(self.members):
            slopes[self.width + n] = slopes[self.constants + members].sum(axis=0)
        return slopes

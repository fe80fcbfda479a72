"""The columns of theta, and the way from a person's own values in them to the coefficients that the kernel takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.kernel import BETA
from bayesrisk.parameters.intercepts import put


@dataclass(frozen=True)
class Columns:
    """They are the kernel's, then those of any own rules, and then one for each error component.

    The methods take arrays or graphs with the columns along their first axis.
    """

    attributes: int
    width: int
    """The number of coefficients, which are all but the error components."""
    members: tuple[Array, ...]
    """For each error component, the alternatives that share it."""
    money: int | None
    """In willingness-to-pay space, the numeraire among the attributes. The others' columns then hold their ``wtp``."""

    @property
    def constants(self) -> int:
        """The first column of those."""
        return BETA + self.attributes

    @property
    def size(self) -> int:
        return self.width + len(self.members)

    @property
    def valued(self) -> Array:
        """The columns of ``wtp``."""
        return BETA + (np.arange(0) if self.money is None else np.delete(np.arange(self.attributes), self.money))

    def coefficients(self, own: Any) -> Any:
        """Each beta is minus the numeraire's times its ``wtp``. An error component adds to its members' constants."""
        if self.money is None and not self.members:
            return own
        found = own[: self.width].copy() if isinstance(own, np.ndarray) else own[: self.width]
        if self.money is not None:
            found = put(found, self.valued, -own[BETA + self.money] * own[self.valued])
        for n, members in enumerate(self.members):
            found = put(found, self.constants + members, found[self.constants + members] + own[self.width + n])
        return found

    def pull(self, slopes: Array, own: Array) -> Array:
        """From slopes in the coefficients, which are overwritten, those in the own values."""
        if self.money is not None:
            slopes[BETA + self.money] -= (slopes[self.valued] * own[self.valued]).sum(axis=0)
            slopes[self.valued] *= -own[BETA + self.money]
        shared = [slopes[self.constants + members].sum(axis=0, keepdims=True) for members in self.members]
        return np.concatenate([slopes, *shared]) if shared else slopes

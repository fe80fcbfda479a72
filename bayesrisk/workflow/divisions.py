"""Find out what a user's function of the parameters divides by, since a ratio needs its own estimate and interval."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array


class Watched(np.ndarray):
    """An array of draws that records in ``divisors`` every division by it, or by anything computed from it."""

    divisors: list[Array]

    @classmethod
    def of(cls, values: Array, divisors: list[Array]) -> "Watched":
        watched = np.asarray(values).view(cls)
        watched.divisors = divisors
        return watched

    def __array_finalize__(self, source: Any) -> None:
        self.divisors = getattr(source, "divisors", [])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and isinstance(divisor := _divisor(ufunc, inputs), Watched):
            self.divisors.append(np.array(divisor))
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        return self.of(result, self.divisors) if isinstance(result, np.ndarray) else result


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, Watched) else value


def _divisor(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    if ufunc is np.divide:
        return inputs[1]
    is_inverse = ufunc is np.reciprocal or (ufunc is np.power and np.all(_plain(inputs[1]) < 0))
    return inputs[0] if is_inverse else None


def common_denominator(divisors: list[Array], draws: int) -> Array:
    """The product of the distinct divisors, as a column with ``draws`` rows. It is 1 if there are none."""
    columns = [each.reshape(draws, -1) for each in divisors if each.shape[:1] == (draws,)]
    return np.unique(np.hstack([np.ones((draws, 1)), *columns]), axis=1).prod(axis=1, keepdims=True)

"""Run the command with one hand-made piece replaced by what a library offers. ``pieces.py`` uses it.

usage: python benchmarks/without.py PIECE ARGUMENT ...
"""

import sys
from typing import Any, NoReturn

import numpy as np


def tape() -> None:
    """PyTensor compiles every model as a whole."""
    from bayesrisk.inference import compat  # noqa: F401
    from bayesrisk.inference.density import tape

    def refuse(*_: object) -> NoReturn:
        raise tape.UnrecordableError("this benchmark")

    tape.record = refuse


def _add_up(a: np.ndarray) -> float:
    return a.sum()


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


def _weighted_dot(weights: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for n in range(len(weights)):
        total += weights[n] * a[n] * b[n]
    return total


def vectors() -> None:
    """The C library's exp and log, and plain loops for sums. It needs caches of its own."""
    from bayesrisk.inference.jit import simd
    from bayesrisk.inference.jit.instructions import Instructions

    Instructions.exp = lambda self, x: self._intrinsic("exp", x)
    Instructions.log = lambda self, x: self._intrinsic("log", x)
    for function in (_add_up, _dot, _weighted_dot):
        setattr(simd, function.__name__[1:], simd.inlined(function))


def bfgs() -> None:
    """SciPy's L-BFGS-B calls the same compiled likelihood."""
    from bayesrisk.families.garch import estimate
    from bayesrisk.families.garch.loops import search
    from bayesrisk.inference import optimise

    def ascend(self: Any, x: np.ndarray, steps: int, problem: Any = None) -> Any:
        return optimise.ascend(lambda trial: search.evaluate(trial, problem or self._problem), x, self, steps)

    estimate.GarchLikelihood.ascend = ascend


def centring() -> None:
    """NUTS samples each person's plain deviations."""
    from bayesrisk.inference.attempts import Sampler

    Sampler._centred = lambda *_: None


def panel() -> None:
    """The general regret kernel serves random coefficients too."""
    from bayesrisk.families.regret.loops import panel

    panel.lay_out = lambda *_: None


def overrides() -> None:
    """Numba compiles every function in full, as it does if its private methods have changed."""
    from bayesrisk.inference.jit import linking

    linking._compile = linking._plain


if __name__ == "__main__":
    from bayesrisk.cli import main

    piece = sys.argv.pop(1)
    if piece != "nothing":
        {each.__name__: each for each in (tape, vectors, bfgs, centring, panel, overrides)}[piece]()
    main()

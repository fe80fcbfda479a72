"""Each model's data as its kernel takes them, with the loops that are generated from ``likelihood.py``."""

from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from bayesrisk.arrays import Array, distinct_rows
from bayesrisk.families.mixture.likelihood import State, Wave, kalman_step, log_density
from bayesrisk.families.mixture.loops import process_kernel, types_kernel
from bayesrisk.formulas.expression import symbols
from bayesrisk.formulas.operations import isnan, where
from bayesrisk.formulas.slopes import pullback, slopes
from bayesrisk.inference.jit.blocks import Add, Common, Rows, Store, Sum
from bayesrisk.inference.jit.loops import Loop
from bayesrisk.people.design import Design

_VALUE, _SIDE, _COUNT, _MEAN, _VARIANCE = symbols("value", "side", "count", "mean", "variance")


def types_design(y: Any, side: Any, x: Array, lag: int, xp: Any = np) -> Design:
    """The data of the types alone. ``y`` and ``side`` may be graphs, and ``xp`` is then ``pytensor.tensor``.

    ``y`` is by (wave, unit) with NaN for a gap, ``side`` is as ``log_density`` takes it, and ``x`` is by (regressor,
    period, unit). With a ``lag`` there is one more wave than periods, and the types describe y[t] - rho y[t-1].

    The kernel sees a censored value as a gap. After ``y`` and ``x`` it gets each censored cell's unit and tail, and
    then each tail's period, unit, side and limit. Cells that are alike share one tail, which is worked out once.
    """
    loops = [density_loop(), _sums_loop(has_lag=lag > 0, has_regressors=len(x) > 0)]
    tails: tuple[Any, ...] = (*[np.empty(0, np.int64)] * 4, np.empty(0), np.empty(0))
    if side is not None:
        unit, period = xp.nonzero(side.T)
        cells = period, unit, side[period, unit], y[period, unit]
        tail = first = xp.arange(unit.shape[0])
        if xp is np and len(unit):
            tail, first = distinct_rows(np.column_stack([period, *cells[2:], *x[:, period, unit]]))
        tails = unit.copy(), tail.astype("int64"), *(each[first] for each in cells)
        y, loops = xp.where(abs(side) > 0, np.nan, y), [*loops, _tails_loop()]
    return _design(types_kernel, loops, x, (y, np.ascontiguousarray(x), *tails))


def process_design(y: Any, limits: Array | None, x: Array, gaps: Array, basis: Array) -> Design:
    """The data of the earnings process. ``y`` may be a graph.

    ``y`` is by (wave, unit) with NaN for a gap, ``limits`` has the lower and the upper limit of each value, and ``x``
    is by (regressor, wave, unit). ``gaps`` and ``basis`` are the ``Grid``'s.
    """
    loops = [*_filter_loops(censored=False), *_filter_loops(censored=limits is not None)]
    return _design(process_kernel, loops, x, (y, np.empty((0, 0, 0)) if limits is None else limits, x, gaps, basis))


def _design(kernel: ModuleType, loops: list[Loop], x: Array, data: tuple[Any, ...]) -> Design:
    """All units have one profile, since no covariate moves a type's parameters."""
    keys = np.array([loop.key for loop in loops], dtype=np.int64)
    return Design(kernel, (keys, *data), loops, x.shape[2], np.zeros(1, dtype=int), np.empty((1, 0)))


@cache
def density_loop() -> Loop:
    """It adds the log density of each exact value, under one mean and variance. A gap adds nothing."""
    density = where(isnan(_VALUE), 0, log_density(_VALUE - _MEAN, _VARIANCE))
    return Loop(Rows(_VALUE), Common(_MEAN, _VARIANCE), Add(density))


@cache
def _sums_loop(*, has_lag: bool, has_regressors: bool) -> Loop:
    """It adds up the sufficient sums of ``types_kernel.py``, and for the regressors each value's slope in its mean."""
    (before,) = symbols("before")
    count, deviation, lag = (where(isnan(_VALUE), 0, each) for each in (_COUNT, _VALUE - _MEAN, before))
    sums = [count, _COUNT * deviation, _COUNT * deviation * deviation]
    if has_lag:
        sums += [_COUNT * lag, _COUNT * lag * deviation, _COUNT * lag * lag]
    by_mean = slopes(_COUNT * log_density(deviation, _VARIANCE), [_MEAN]) if has_regressors else []
    read = Rows(_VALUE), Rows(before if has_lag else None), Rows(_COUNT), Common(_MEAN, _VARIANCE)
    return Loop(*read, Sum(*sums), Add(*by_mean))


@cache
def _tails_loop() -> Loop:
    """It gives a tail's log probability L, and the first two moments of the true deviation d within the tail.

    By Fisher's identity, L has the slopes that an exact value has on average. So for the limit's deviation v and the
    variance f, E(d) = -f dL/dv and E(d^2) = f (1 + 2 f dL/df).
    """
    tail = log_density(_VALUE, _VARIANCE, _SIDE)
    by_deviation, by_variance = slopes(tail, [_VALUE, _VARIANCE])
    moments = -_VARIANCE * by_deviation, _VARIANCE * (1 + 2 * _VARIANCE * by_variance)
    return Loop(Rows(_VALUE, _VARIANCE, _SIDE), Store(tail, *moments))


@cache
def _filter_loops(*, censored: bool) -> tuple[Loop, Loop]:
    """One wave of the Kalman filter, and its reverse.

    The reverse turns the slopes in the state after the wave into those in the state before it. It also adds up the
    slopes in each value and in the wave's parameters.
    """
    state, wave, side = State(*symbols(*State._fields)), Wave(*symbols(*Wave._fields)), _SIDE if censored else None
    term, after = kalman_step(state, wave, _VALUE, ~isnan(_VALUE), side)
    read = Rows(_VALUE, side), Common(*wave), Rows(*state)
    by_after = symbols(*(f"slope in {name}" for name in State._fields))
    weights = {term: _COUNT, **dict(zip(after, by_after, strict=True))}
    by_value, *found = pullback(weights, [_VALUE, *state, *wave], guarded=False)
    written = Store(*found[: len(state)]), Add(by_value), Sum(*found[len(state) :])
    return Loop(*read, Store(*after), Add(term)), Loop(*read, Rows(_COUNT), Rows(*by_after), *written)
